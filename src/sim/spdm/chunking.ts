import {
  chunkAckHeaderSize,
  chunkHeaderSize,
  decodeChunkGet,
  decodeChunkSend,
  encodeChunkResponse,
  encodeChunkSendAck,
} from "../../spdm/messages/chunk.ts";
import { ErrorCode, encodeError } from "../../spdm/messages/error.ts";
import { Code, decodeHeader } from "../../spdm/messages/header.ts";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import { Writer } from "../../wire/writer.ts";
import { type Connection, MAX_MESSAGE_SIZE } from "./connection.ts";
import type { Respond } from "./faults.ts";

interface Transfer {
  handle: number;
  sequence: number;
  totalSize: number;
  /** What has come so far, or what is still to go. */
  bytes: Uint8Array;
}

/** Carries messages that do not fit in one piece. Any other request ends a transfer. */
export class Chunking {
  #incoming: Transfer | undefined;
  #outgoing: Transfer | undefined;
  #handle = 0;

  respond(connection: Connection, request: Uint8Array, whole: Respond): Uint8Array | undefined {
    const [incoming, outgoing] = [this.#incoming, this.#outgoing];
    this.#incoming = undefined;
    this.#outgoing = undefined;
    const { code } = decodeHeader(request);
    if (connection.chunks && code === Code.CHUNK_GET) return this.#give(connection, request, outgoing);
    if (connection.chunks && code === Code.CHUNK_SEND) return this.#take(connection, request, incoming, whole);
    const response = whole(request);
    if (!response || code === Code.GET_VERSION || response.length <= connection.transferSize) return response;
    return this.#hold(connection, response);
  }

  #hold({ version, responseSize }: Connection, response: Uint8Array): Uint8Array {
    if (response.length > responseSize) {
      const extended = new Writer().u32(response.length).finish();
      return encodeError(version, { errorCode: ErrorCode.ResponseTooLarge, extended });
    }
    this.#handle = (this.#handle + 1) % 0x100;
    this.#outgoing = { handle: this.#handle, sequence: 0, totalSize: response.length, bytes: response };
    return encodeError(version, { errorCode: ErrorCode.LargeResponse, extended: Uint8Array.of(this.#handle) });
  }

  #give({ version, transferSize }: Connection, request: Uint8Array, transfer: Transfer | undefined): Uint8Array {
    if (!transfer) return encodeError(version, { errorCode: ErrorCode.UnexpectedRequest });
    const { handle, sequence } = decodeChunkGet(request, version);
    if (handle !== transfer.handle || sequence !== transfer.sequence) {
      return encodeError(version, { errorCode: ErrorCode.InvalidRequest });
    }
    const data = transfer.bytes.subarray(0, transferSize - chunkHeaderSize(sequence));
    const last = data.length === transfer.bytes.length;
    if (!last) this.#outgoing = { ...transfer, sequence: sequence + 1, bytes: transfer.bytes.subarray(data.length) };
    return encodeChunkResponse(version, { ...transfer, last, data });
  }

  #take(
    connection: Connection,
    request: Uint8Array,
    before: Transfer | undefined,
    whole: Respond,
  ): Uint8Array | undefined {
    const { version } = connection;
    const { handle, sequence, totalSize, last, data } = decodeChunkSend(request, version);
    const transfer = before ?? { handle, sequence: 0, totalSize, bytes: NO_BYTES };
    const bytes = concat(transfer.bytes, data);
    const inOrder = handle === transfer.handle && sequence === transfer.sequence;
    const fits = last ? bytes.length === transfer.totalSize : bytes.length < transfer.totalSize;
    if (!inOrder || !fits || transfer.totalSize > MAX_MESSAGE_SIZE) {
      const response = encodeError(version, { errorCode: ErrorCode.InvalidRequest });
      return encodeChunkSendAck(version, { handle, sequence, earlyError: true, response });
    }
    if (!last) {
      this.#incoming = { ...transfer, sequence: sequence + 1, bytes };
      return encodeChunkSendAck(version, { handle, sequence });
    }
    const response = whole(bytes);
    if (!response) return undefined;
    // As libspdm does, LargeResponse takes the place of the acknowledgement.
    if (chunkAckHeaderSize(version) + response.length > connection.transferSize)
      return this.#hold(connection, response);
    return encodeChunkSendAck(version, { handle, sequence, response });
  }
}
