import { MalformedError } from "../../wire/errors.ts";
import type { Exchange } from "../binding.ts";
import { SpdmResponseError } from "../errors.ts";
import { Capability, hasCapability } from "../messages/capabilities.ts";
import { ErrorCode } from "../messages/error.ts";
import { decodeHeader, HEADER_SIZE } from "../messages/header.ts";
import {
  decodeCsr,
  decodeSetCertificateResponse,
  encodeGetCsr,
  encodeSetCertificate,
  type GetCsr,
  MAX_CSR_LENGTH,
  MAX_TRACKING_TAG,
  type SetCertificate,
} from "../messages/ownership.ts";
import { call } from "./call.ts";
import type { Connection, Link } from "./link.ts";

/** The request in DER, unchecked; or the tag with which to ask again after a reset. */
export async function getCsr(
  link: Link,
  connection: Connection,
  request: GetCsr,
): Promise<{ csr: Uint8Array } | { trackingTag: number }> {
  const { version } = connection;
  let trackingTag = 0;
  const record = (exchange: Exchange): void => {
    trackingTag = decodeHeader(exchange.response).param2 & MAX_TRACKING_TAG;
    link.record(exchange);
  };
  // Such a drive is Busy when all its tags are taken, which no waiting mends.
  const once = hasCapability(connection.responder.flags, Capability.certificateInstallReset);
  const ask = { request: encodeGetCsr(version, request), maxResponseLength: MAX_CSR_LENGTH, once };
  try {
    return await call({ ...link, record }, connection, ask, (bytes) => decodeCsr(bytes, version));
  } catch (error) {
    if (isResetRequired(error)) return { trackingTag };
    throw error;
  }
}

/** Sends the chain once, even to a busy drive. */
export async function setCertificate(
  link: Link,
  connection: Connection,
  request: SetCertificate,
): Promise<"done" | "awaits-reset"> {
  const { version } = connection;
  const ask = { request: encodeSetCertificate(version, request), maxResponseLength: HEADER_SIZE, once: true };
  try {
    await call(link, connection, ask, (bytes) => {
      const response = decodeSetCertificateResponse(bytes, version);
      if (response.slot !== request.slot)
        throw new MalformedError(`it is for slot ${response.slot}, not ${request.slot}`);
      return response;
    });
    return "done";
  } catch (error) {
    if (isResetRequired(error)) return "awaits-reset";
    throw error;
  }
}

function isResetRequired(error: unknown): boolean {
  return error instanceof SpdmResponseError && error.errorCode === ErrorCode.ResetRequired;
}
