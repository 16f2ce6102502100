import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { Exchange } from "../binding.ts";
import { type Chunk, decodeChunkResponse, decodeChunkSend, decodeChunkSendAck } from "../messages/chunk.ts";
import { decodeError, ErrorCode } from "../messages/error.ts";
import { Code, codeName, decodeHeader } from "../messages/header.ts";
import { unpadded } from "./start.ts";

/**
 * Turns exchanges as they crossed the wire into those that a transcript holds: chunks are joined, and a response that
 * was not ready goes back to its request. A transfer that the requester gave up is left out.
 */
export function resolveTransfers(wire: readonly Exchange[]): Exchange[] {
  const exchanges: Exchange[] = [];
  let waiting: Uint8Array | undefined;
  let pieces = new Pieces();

  const settle = (request: Uint8Array, response: Uint8Array): void => {
    const error = errorCodeOf(response);
    waiting = error === ErrorCode.ResponseNotReady || error === ErrorCode.LargeResponse ? request : undefined;
    pieces = new Pieces();
    if (!waiting) exchanges.push({ request, response });
  };

  for (const { request, response } of wire) {
    const { code, version } = decodeHeader(request);
    const error = errorCodeOf(response);
    if (code === Code.CHUNK_SEND) {
      if (error === ErrorCode.Busy) continue;
      const chunk = decodeChunkSend(request, version);
      const whole = pieces.add(request, chunk);
      if (whole) settle(whole, error === undefined ? decodeChunkSendAck(response, version).response : response);
    } else if (code !== Code.CHUNK_GET && code !== Code.RESPOND_IF_READY) {
      settle(request, response);
    } else if (error !== undefined) {
      if (waiting && error !== ErrorCode.Busy) settle(waiting, response);
    } else if (!waiting) {
      throw new MalformedError(`${codeName(code)} is answered, but no request was waiting`);
    } else {
      const whole = code === Code.CHUNK_GET ? pieces.add(response, decodeChunkResponse(response, version)) : response;
      if (whole) settle(waiting, whole);
    }
  }
  return exchanges;
}

function errorCodeOf(response: Uint8Array): number | undefined {
  if (decodeHeader(response).code !== Code.ERROR) return undefined;
  const error = decodeError(response);
  unpadded(response, error);
  return error.errorCode;
}

class Pieces {
  #chunks: Chunk[] = [];

  /** The whole message, once its last chunk has come. */
  add(message: Uint8Array, chunk: Chunk & { length: number }): Uint8Array | undefined {
    unpadded(message, chunk);
    if (chunk.sequence === 0) this.#chunks = [];
    const first = this.#chunks[0] ?? chunk;
    if (chunk.sequence !== this.#chunks.length || chunk.handle !== first.handle) {
      throw new MalformedError(`chunk ${chunk.sequence} of transfer ${chunk.handle} is out of order`);
    }
    this.#chunks.push(chunk);
    if (!chunk.last) return undefined;
    const whole = concat(...this.#chunks.map(({ data }) => data));
    if (whole.length === first.totalSize) return whole;
    throw new MalformedError(`the chunks of a message of ${first.totalSize} bytes hold ${whole.length}`);
  }
}
