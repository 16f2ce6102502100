import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { SpdmResponseError } from "../errors.ts";
import { MIN_DATA_TRANSFER_SIZE } from "../messages/capabilities.ts";
import {
  type ChunkGet,
  chunkAckHeaderSize,
  chunkHeaderSize,
  decodeChunkResponse,
  decodeChunkSendAck,
  encodeChunkGet,
  encodeChunkSend,
} from "../messages/chunk.ts";
import { MAX_ERROR_LENGTH } from "../messages/error.ts";
import { Code } from "../messages/header.ts";
import type { Ask, Link, Versioned } from "./link.ts";
import { errorIn, exchangePatiently } from "./patience.ts";

/** The longest response that is taken in chunks. */
export const MAX_LARGE_MESSAGE_SIZE = 0x1_0000;
/** Enough for the longest response in the smallest chunks that a responder may use. */
const MAX_CHUNKS = Math.ceil(MAX_LARGE_MESSAGE_SIZE / (MIN_DATA_TRANSFER_SIZE - chunkHeaderSize(0)));

/** Sends a request in messages of at most `transferSize`, and returns its response. */
export async function sendChunks(link: Link, peer: Versioned, ask: Ask, transferSize: number): Promise<Uint8Array> {
  const { version } = peer;
  const totalSize = ask.request.length;
  const [handle = 0] = link.random(1);
  for (let sequence = 0, sent = 0; ; sequence++) {
    const data = ask.request.subarray(sent, sent + transferSize - chunkHeaderSize(sequence));
    sent += data.length;
    const last = sent === totalSize;
    const reply = await exchangePatiently(link, peer, {
      request: encodeChunkSend(version, { handle, sequence, last, totalSize, data }),
      maxResponseLength: chunkAckHeaderSize(version) + Math.max(last ? ask.maxResponseLength : 0, MAX_ERROR_LENGTH),
      once: ask.once ?? false,
    });
    // LargeResponse, for one, comes without an acknowledgement around it.
    if (errorIn(reply)) return reply;
    const ack = decodeChunkSendAck(reply, version);
    checkPlace(ack, { handle, sequence });
    if (ack.earlyError && !errorIn(ack.response)) throw new MalformedError("CHUNK_SEND_ACK lacks the error it flags");
    if (last || ack.earlyError) return ack.response;
  }
}

/** Fetches the response that LargeResponse announced. */
export async function getChunks(link: Link, peer: Versioned, handle: number, once: boolean): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  let missing = MAX_LARGE_MESSAGE_SIZE;
  for (let sequence = 0; sequence < MAX_CHUNKS; sequence++) {
    const reply = await exchangePatiently(link, peer, {
      request: encodeChunkGet(peer.version, { handle, sequence }),
      maxResponseLength: chunkHeaderSize(sequence) + missing,
      once,
    });
    const error = errorIn(reply);
    if (error) throw new SpdmResponseError(link.binding.label, Code.CHUNK_GET, error.errorCode);
    const chunk = decodeChunkResponse(reply, peer.version);
    checkPlace(chunk, { handle, sequence });
    if (chunk.totalSize > MAX_LARGE_MESSAGE_SIZE) {
      throw new MalformedError(`a response of ${chunk.totalSize} bytes is over the limit of ${MAX_LARGE_MESSAGE_SIZE}`);
    }
    missing = (sequence === 0 ? chunk.totalSize : missing) - chunk.data.length;
    if (chunk.data.length === 0 || missing < 0 || chunk.last !== (missing === 0)) {
      throw new MalformedError(`chunk ${sequence} does not fit the length that was announced`);
    }
    pieces.push(chunk.data);
    if (chunk.last) return concat(...pieces);
  }
  throw new MalformedError(`the response takes more than ${MAX_CHUNKS} chunks`);
}

function checkPlace(got: ChunkGet, wanted: ChunkGet): void {
  if (got.handle === wanted.handle && got.sequence === wanted.sequence) return;
  const place = ({ handle, sequence }: ChunkGet): string => `chunk ${sequence} of transfer ${handle}`;
  throw new MalformedError(`expected ${place(wanted)}, but got ${place(got)}`);
}
