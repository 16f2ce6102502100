// Small misbehaviours that tests stack on a responder. Each holds its own count, so give a drive its own.
import { decodeCertificate, decodeGetCertificate, encodeCertificate } from "../../spdm/messages/certificate.ts";
import { decodeRespondIfReady, ErrorCode, encodeError, notReadyData } from "../../spdm/messages/error.ts";
import { Code, decodeHeader } from "../../spdm/messages/header.ts";
import { decodeGetMeasurements } from "../../spdm/messages/measurements.ts";
import { concat, NO_BYTES, padTo } from "../../wire/bytes.ts";

export type Respond = (request: Uint8Array) => Uint8Array | undefined;

export interface SpdmFault {
  /** `message` sees whole messages; `transfer` sees what crosses the binding, chunks included. */
  readonly layer: "message" | "transfer";
  respond(request: Uint8Array, next: Respond): Uint8Array | undefined;
}

/** Which requests a fault strikes. */
export interface When {
  /** A request code. Without it, any request that the fault can apply to. */
  on?: number;
  /** How many of those pass first. */
  after?: number;
  /** How many it strikes. Without it, all. */
  times?: number;
}

/** The first fault is the nearest to the requester. */
export function withFaults(faults: readonly SpdmFault[], layer: SpdmFault["layer"], respond: Respond): Respond {
  return faults
    .filter((fault) => fault.layer === layer)
    .reduceRight<Respond>((next, fault) => (request) => fault.respond(request, next), respond);
}

/** Answers with an ERROR, and does not act on the request. */
export function refusal(errorCode: number, when: When = {}): SpdmFault {
  const strikes = trigger(when);
  return {
    layer: "message",
    respond: (request, next) =>
      strikes(request) ? encodeError(decodeHeader(request).version, { errorCode }) : next(request),
  };
}

export function busy(when: When = {}): SpdmFault {
  return refusal(ErrorCode.Busy, when);
}

/** Puts a request off until the `polls`th RESPOND_IF_READY. It spares negotiation unless `on` names a part of it. */
export function notReady(options: When & { polls?: number; exponent?: number; multiplier?: number } = {}): SpdmFault {
  const { polls = 1, exponent = 10, multiplier = 100 } = options;
  const negotiation: number[] = [Code.GET_VERSION, Code.GET_CAPABILITIES, Code.NEGOTIATE_ALGORITHMS];
  const strikes = trigger(options);
  let held: { request: Uint8Array; polls: number } | undefined;
  let token = 0;
  const putOff = (request: Uint8Array, remaining: number): Uint8Array => {
    const { version, code } = decodeHeader(request);
    held = { request, polls: remaining };
    token = (token + 1) % 0x100;
    const extended = notReadyData.encode({ exponent, requestCode: code, token, multiplier });
    return encodeError(version, { errorCode: ErrorCode.ResponseNotReady, extended });
  };
  return {
    layer: "message",
    respond(request, next) {
      const { version, code } = decodeHeader(request);
      const waiting = held;
      held = undefined;
      if (code !== Code.RESPOND_IF_READY) {
        const spared = options.on === undefined && negotiation.includes(code);
        return !spared && strikes(request) ? putOff(request, polls) : next(request);
      }
      if (!waiting) return next(request);
      const asked = decodeRespondIfReady(request, version);
      if (asked.token !== token || asked.requestCode !== decodeHeader(waiting.request).code) {
        return encodeError(version, { errorCode: ErrorCode.InvalidRequest });
      }
      return waiting.polls > 1 ? putOff(waiting.request, waiting.polls - 1) : next(waiting.request);
    },
  };
}

/** Changes one bit of a challenge or measurement signature. */
export function badSignature(when: When = {}): SpdmFault {
  const strikes = trigger(when);
  return rewrite("message", (request, response) =>
    isSigned(request, response) && strikes(request) ? flipLastBit(response) : response,
  );
}

/** Answers each signed request with the first signed reply to a request of its kind. */
export function replayedReply(when: When = {}): SpdmFault {
  const strikes = trigger(when);
  const recorded = new Map<string, Uint8Array>();
  return rewrite("message", (request, response) => {
    if (!isSigned(request, response)) return response;
    const kind = JSON.stringify(decodeHeader(request));
    const old = recorded.get(kind);
    if (!old) recorded.set(kind, response);
    return old && strikes(request) ? old : response;
  });
}

/** Spoils CERTIFICATE: no bytes, more than were asked for, a total that keeps growing, or one wrong bit. */
export function badPortion(kind: "empty" | "oversized" | "growing" | "corrupt", when: When = {}): SpdmFault {
  const strikes = trigger(when);
  let growth = 0;
  return rewrite("message", (request, response) => {
    const { version, code } = decodeHeader(response);
    if (code !== Code.CERTIFICATE || !strikes(request)) return response;
    const honest = decodeCertificate(response, version);
    const { portion, remainder } = honest;
    const spoil = {
      empty: () => ({ portion: NO_BYTES, remainder: remainder + portion.length }),
      oversized: () => ({ portion: padTo(portion, Math.min(decodeGetCertificate(request, version).size + 1, 0xffff)) }),
      // Half a portion, so that there is always a second reply to disagree with the first.
      growing: () => {
        const half = portion.subarray(0, Math.ceil(portion.length / 2));
        return { portion: half, remainder: Math.min(remainder + portion.length - half.length + ++growth, 0xffff) };
      },
      corrupt: () => ({ portion: flipLastBit(portion) }),
    };
    return encodeCertificate(version, { ...honest, ...spoil[kind]() });
  });
}

/** The responder acts on the request, and its transcripts move on, but the reply never arrives. */
export function lostReply(when: When = {}): SpdmFault {
  const strikes = trigger(when);
  return rewrite("transfer", (request, response) => (strikes(request) ? undefined : response));
}

export function padding(length: number, fill = 0): SpdmFault {
  return rewrite("transfer", (_request, response) => concat(response, new Uint8Array(length).fill(fill)));
}

function rewrite(
  layer: SpdmFault["layer"],
  change: (request: Uint8Array, response: Uint8Array) => Uint8Array | undefined,
): SpdmFault {
  return {
    layer,
    respond(request, next) {
      const response = next(request);
      return response && change(request, response);
    },
  };
}

function trigger({ on, after = 0, times = Number.POSITIVE_INFINITY }: When): (request: Uint8Array) => boolean {
  let seen = 0;
  return (request) => {
    if (on !== undefined && decodeHeader(request).code !== on) return false;
    seen++;
    return seen > after && seen <= after + times;
  };
}

function isSigned(request: Uint8Array, response: Uint8Array): boolean {
  const { version, code } = decodeHeader(response);
  if (code !== Code.MEASUREMENTS) return code === Code.CHALLENGE_AUTH;
  return decodeHeader(request).code === Code.GET_MEASUREMENTS && !!decodeGetMeasurements(request, version).nonce;
}

function flipLastBit(bytes: Uint8Array): Uint8Array {
  return bytes.map((byte, at) => (at === bytes.length - 1 ? byte ^ 1 : byte));
}
