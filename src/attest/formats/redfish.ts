import type { Exchange } from "../../spdm/binding.ts";
import { type AlgorithmNames, assumedStart, negotiatedStart } from "../../spdm/conversation/start.ts";
import { Code, decodeHeader, type Negotiated } from "../../spdm/messages/header.ts";
import { requestLength, responseLength } from "../../spdm/messages/length.ts";
import { NO_BYTES } from "../../wire/bytes.ts";
import { MalformedError, SidebandError } from "../../wire/errors.ts";
import { type Evidence, MAX_EXCHANGES } from "../evidence.ts";
import { base64At, textAt } from "./json-values.ts";

export function isRedfishResponse(document: Record<string, unknown>): boolean {
  return "SignedMeasurements" in document;
}

/** A response to SPDMGetSignedMeasurements. Its `Version` is not used: the signed messages carry their own. */
export function decodeRedfish(document: Record<string, unknown>): Evidence {
  const bytes = base64At(document.SignedMeasurements, "SignedMeasurements");
  const algorithms = {
    signature: textAt(document.SigningAlgorithm, "SigningAlgorithm"),
    hash: textAt(document.HashingAlgorithm, "HashingAlgorithm"),
  };
  return { exchanges: splitMessages(bytes, algorithms), algorithms };
}

/** Whatever cannot be cut into messages stays as a last exchange, so that the judge sees it and says what is wrong. */
function splitMessages(bytes: Uint8Array, algorithms: AlgorithmNames): Exchange[] {
  const exchanges: Exchange[] = [];
  let negotiated: Negotiated | undefined;
  let rest = bytes;
  while (rest.length > 0) {
    if (exchanges.length === MAX_EXCHANGES) throw new MalformedError(`there are more than ${MAX_EXCHANGES} exchanges`);
    let request = rest;
    try {
      request = rest.subarray(0, requestLength(rest));
      if (decodeHeader(request).code === Code.GET_MEASUREMENTS) negotiated ??= settled(exchanges, request, algorithms);
      const after = skipPadding(rest.subarray(request.length));
      const response = after.subarray(0, responseLength(after, request, negotiated));
      exchanges.push({ request, response });
      rest = skipPadding(after.subarray(response.length));
    } catch (error) {
      if (!(error instanceof SidebandError)) throw error;
      exchanges.push({ request, response: rest.subarray(request.length) });
      rest = NO_BYTES;
    }
  }
  return exchanges;
}

/** A message starts with its version, which is never zero. */
function skipPadding(bytes: Uint8Array): Uint8Array {
  const start = bytes.findIndex((byte) => byte !== 0);
  return start < 0 ? NO_BYTES : bytes.subarray(start);
}

function settled(before: readonly Exchange[], request: Uint8Array, names: AlgorithmNames): Negotiated {
  const [versions, capabilities, algorithms] = before;
  if (versions && capabilities && algorithms) return negotiatedStart(versions, capabilities, algorithms).negotiated;
  return assumedStart(decodeHeader(request).version, names).negotiated;
}
