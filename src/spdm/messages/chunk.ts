import { NO_BYTES } from "../../wire/bytes.ts";
import type { Reader } from "../../wire/reader.ts";
import type { Writer } from "../../wire/writer.ts";
import { Code, openMessage, type Sized, startMessage, Version } from "./header.ts";

const LAST_CHUNK = 0x01;
const EARLY_ERROR = 0x01;

/** CHUNK_SEND and CHUNK_RESPONSE share this layout. */
export interface Chunk {
  handle: number;
  sequence: number;
  last: boolean;
  /** The whole message's length. Only chunk 0 carries it; in the others it decodes as 0. */
  totalSize: number;
  data: Uint8Array;
}

export interface ChunkGet {
  handle: number;
  sequence: number;
}

export interface ChunkSendAck extends ChunkGet {
  earlyError?: boolean;
  /** After the last chunk or an early error, the response. Decoded, it is all that follows, padding included. */
  response?: Uint8Array;
}

/** What precedes a chunk's data. */
export function chunkHeaderSize(sequence: number): number {
  return sequence === 0 ? 16 : 12;
}

/** What precedes the response in CHUNK_SEND_ACK. */
export function chunkAckHeaderSize(version: number): number {
  return version >= Version.v14 ? 8 : 6;
}

export function encodeChunkSend(version: number, chunk: Chunk): Uint8Array {
  return encodeChunk(version, Code.CHUNK_SEND, chunk);
}

export function decodeChunkSend(bytes: Uint8Array, version: number): Sized<Chunk> {
  return decodeChunk(bytes, version, Code.CHUNK_SEND);
}

export function encodeChunkSendAck(version: number, ack: ChunkSendAck): Uint8Array {
  const writer = startMessage(version, Code.CHUNK_SEND_ACK, ack.earlyError ? EARLY_ERROR : 0, ack.handle);
  return writeSequence(writer, version, ack.sequence)
    .bytes(ack.response ?? NO_BYTES)
    .finish();
}

/** It has no `length`: that depends on the response inside. */
export function decodeChunkSendAck(bytes: Uint8Array, version: number): Required<ChunkSendAck> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.CHUNK_SEND_ACK);
  const sequence = readSequence(reader, version);
  return { handle: param2, sequence, earlyError: (param1 & EARLY_ERROR) !== 0, response: reader.rest() };
}

export function encodeChunkGet(version: number, { handle, sequence }: ChunkGet): Uint8Array {
  return writeSequence(startMessage(version, Code.CHUNK_GET, 0, handle), version, sequence).finish();
}

export function decodeChunkGet(bytes: Uint8Array, version: number): Sized<ChunkGet> {
  const { reader, param2 } = openMessage(bytes, version, Code.CHUNK_GET);
  return { handle: param2, sequence: readSequence(reader, version), length: reader.offset };
}

export function encodeChunkResponse(version: number, chunk: Chunk): Uint8Array {
  return encodeChunk(version, Code.CHUNK_RESPONSE, chunk);
}

export function decodeChunkResponse(bytes: Uint8Array, version: number): Sized<Chunk> {
  return decodeChunk(bytes, version, Code.CHUNK_RESPONSE);
}

function encodeChunk(version: number, code: number, { handle, sequence, last, totalSize, data }: Chunk): Uint8Array {
  const writer = writeSequence(startMessage(version, code, last ? LAST_CHUNK : 0, handle), version, sequence);
  writer.zeros(version >= Version.v14 ? 0 : 2).u32(data.length);
  if (sequence === 0) writer.u32(totalSize);
  return writer.bytes(data).finish();
}

function decodeChunk(bytes: Uint8Array, version: number, code: number): Sized<Chunk> {
  const { reader, param1, param2 } = openMessage(bytes, version, code);
  const sequence = readSequence(reader, version);
  const size = reader.skip(version >= Version.v14 ? 0 : 2).u32();
  const totalSize = sequence === 0 ? reader.u32() : 0;
  const data = reader.bytes(size);
  return { handle: param2, sequence, last: (param1 & LAST_CHUNK) !== 0, totalSize, data, length: reader.offset };
}

function writeSequence(writer: Writer, version: number, sequence: number): Writer {
  return version >= Version.v14 ? writer.u32(sequence) : writer.u16(sequence);
}

function readSequence(reader: Reader, version: number): number {
  return version >= Version.v14 ? reader.u32() : reader.u16();
}
