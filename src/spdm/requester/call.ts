import { MalformedError } from "../../wire/errors.ts";
import { SpdmError, SpdmResponseError } from "../errors.ts";
import { Capability, hasCapability } from "../messages/capabilities.ts";
import { ErrorCode } from "../messages/error.ts";
import { codeName, decodeHeader, Version } from "../messages/header.ts";
import { getChunks, sendChunks } from "./chunks.ts";
import type { Ask, Link, Versioned } from "./link.ts";
import { errorIn, exchangePatiently } from "./patience.ts";

/**
 * One request and its final response, whatever waits and chunks lie between. `accept` decodes and checks
 * the response; only then is the exchange recorded, without its padding. An ERROR is recorded and thrown.
 */
export async function call<Response extends { length: number }>(
  link: Link,
  peer: Versioned,
  ask: Ask,
  accept: (response: Uint8Array) => Response,
): Promise<Response> {
  const { label } = link.binding;
  const { code } = decodeHeader(ask.request);
  // The copy lets go of the transport's buffer.
  const record = (response: Uint8Array, length: number): void =>
    link.record({ request: ask.request, response: new Uint8Array(response.subarray(0, length)) });
  try {
    const response = await transfer(link, peer, ask);
    const error = errorIn(response);
    if (error) {
      record(response, error.length);
      throw new SpdmResponseError(label, code, error.errorCode);
    }
    const accepted = accept(response);
    record(response, accepted.length);
    return accepted;
  } catch (cause) {
    if (!(cause instanceof MalformedError)) throw cause;
    throw new MalformedError(`${label}: bad reply to ${codeName(code)}: ${cause.message.replace(`${label}: `, "")}`, {
      cause,
      hint: "Check the link to the drive. --pcap records what it sent.",
    });
  }
}

/** The longest message that both the binding and the responder take in one piece. */
export function transferSize({ binding }: Link, { responder }: Versioned): number {
  return Math.min(binding.maxMessageLength, responder?.dataTransferSize || Number.POSITIVE_INFINITY);
}

async function transfer(link: Link, peer: Versioned, ask: Ask): Promise<Uint8Array> {
  const { version, responder } = peer;
  const chunks =
    version >= Version.v12 && responder !== undefined && hasCapability(responder.flags, Capability.chunking);
  const size = transferSize(link, peer);
  const limit = chunks ? responder.maxMessageSize : size;
  if (ask.request.length > limit) {
    const message = `${codeName(decodeHeader(ask.request).code)} has ${ask.request.length} bytes, but the drive takes only ${limit}`;
    throw new SpdmError("spdm-too-large", link.binding.label, message);
  }

  const deliver = ask.request.length > size ? () => sendChunks(link, peer, ask, size) : undefined;
  const response = await exchangePatiently(link, peer, ask, deliver);
  const error = errorIn(response);
  if (error?.errorCode !== ErrorCode.LargeResponse) return response;
  if (!chunks) throw new MalformedError("LargeResponse came from a drive that does not offer chunks");
  return getChunks(link, peer, error.extended[0] ?? 0, ask.once ?? false);
}
