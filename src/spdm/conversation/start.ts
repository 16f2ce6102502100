import { concat, equalBytes, hexNumber, isZero, NO_BYTES } from "../../wire/bytes.ts";
import { Exit, MalformedError, SidebandError } from "../../wire/errors.ts";
import { HASH_ALGORITHMS, isOffered, selected, selectedSignature, signaturesAt } from "../algorithms.ts";
import type { Exchange } from "../binding.ts";
import { decodeAlgorithms, decodeNegotiateAlgorithms, isMultiKey } from "../messages/algorithms.ts";
import { decodeCapabilities, decodeGetCapabilities } from "../messages/capabilities.ts";
import { codeName, decodeHeader, type Negotiated, VERSIONS, Version, versionName } from "../messages/header.ts";
import { decodeGetVersion, decodeVersion } from "../messages/version.ts";

/** GET_VERSION to ALGORITHMS. */
export const NEGOTIATION_EXCHANGES = 3;
const KEPT_STARTS = 16;
const LONGEST_KEPT_MESSAGE = 4096;

/** A conversation that may be sound, but that this release cannot check. */
export class UncheckableError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;
}

export interface ConversationStart {
  readonly negotiated: Readonly<Negotiated>;
  /** The six messages from GET_VERSION to ALGORITHMS. */
  readonly vca: Uint8Array;
}

/** Algorithms by their own names or by Redfish's. */
export interface AlgorithmNames {
  signature: string;
  hash: string;
}

/** The message that `bytes` starts with. Only zeros may follow it. */
export function unpadded(bytes: Uint8Array, { length }: { length: number }): Uint8Array {
  if (isZero(bytes.subarray(length))) return bytes.subarray(0, length);
  throw new MalformedError(`${codeName(decodeHeader(bytes).code)} is followed by bytes that are not zero padding`);
}

/** Drives of one model negotiate alike, byte for byte. Newest first. */
const recentStarts: { messages: Uint8Array[]; start: ConversationStart }[] = [];

/** What a connection's first three exchanges settled. The result may be shared, so it must not be changed. */
export function negotiatedStart(versions: Exchange, capabilities: Exchange, algorithms: Exchange): ConversationStart {
  const messages = [algorithms, capabilities, versions].flatMap(({ request, response }) => [response, request]);
  const known = recentStarts.find((each) =>
    each.messages.every((bytes, at) => equalBytes(bytes, messages[at] ?? NO_BYTES)),
  );
  if (known) return known.start;
  const start = decodeStart(versions, capabilities, algorithms);
  if (messages.every(({ length }) => length <= LONGEST_KEPT_MESSAGE)) {
    recentStarts.unshift({ messages: messages.map((bytes) => new Uint8Array(bytes)), start });
    recentStarts.splice(KEPT_STARTS);
  }
  return start;
}

function decodeStart(versions: Exchange, capabilities: Exchange, algorithms: Exchange): ConversationStart {
  const { version } = decodeHeader(capabilities.request);
  const offered = decodeVersion(versions.response);
  if (!offered.entries.some((entry) => entry >> 8 === version)) {
    throw new MalformedError(`SPDM ${versionName(version)} is used, but VERSION does not offer it`);
  }
  requireKnownVersion(version);
  const responder = decodeCapabilities(capabilities.response, version);
  const offer = decodeNegotiateAlgorithms(algorithms.request, version);
  const choice = decodeAlgorithms(algorithms.response, version);
  const vca = concat(
    unpadded(versions.request, decodeGetVersion(versions.request)),
    unpadded(versions.response, offered),
    unpadded(capabilities.request, decodeGetCapabilities(capabilities.request, version)),
    unpadded(capabilities.response, responder),
    unpadded(algorithms.request, offer),
    unpadded(algorithms.response, choice),
  );

  const signature = selectedSignature(version, choice);
  const hash = selected(HASH_ALGORITHMS, choice.baseHash);
  if (!signature || !hash) {
    const masks = [choice.baseAsym, choice.pqcAsym, choice.baseHash].map((mask) => hexNumber(mask));
    throw unsupported(`signature ${masks[0]}, post-quantum signature ${masks[1]} and hash ${masks[2]}`);
  }
  if (!(isOffered(signature, offer) && offer.baseHash & hash.bit)) {
    throw new MalformedError("ALGORITHMS selects an algorithm that was not offered");
  }
  const multiKey = isMultiKey(version, responder.flags, offer);
  return { vca, negotiated: { version, signature, hash, capabilities: responder.flags, multiKey } };
}

/** Before 1.2 a measurement signature does not cover the negotiation, so Redfish leaves it out and names its result. */
export function assumedStart(version: number, names: AlgorithmNames): ConversationStart {
  requireKnownVersion(version);
  if (version >= Version.v12) {
    throw new MalformedError(`SPDM ${versionName(version)} signs its negotiation, and the evidence lacks it`);
  }
  const named = <A extends { name: string; redfishName: string }>(all: readonly A[], wanted: string): A | undefined =>
    all.find(({ name, redfishName }) => wanted === name || wanted === redfishName);
  const [signature, hash] = [named(signaturesAt(version), names.signature), named(HASH_ALGORITHMS, names.hash)];
  if (!signature || !hash) throw unsupported(`${names.signature} and ${names.hash}`);
  return { vca: concat(), negotiated: { version, signature, hash } };
}

function requireKnownVersion(version: number): void {
  if (VERSIONS.includes(version)) return;
  throw new UncheckableError("unsupported-version", `SPDM ${versionName(version)} is not supported`);
}

function unsupported(what: string): UncheckableError {
  return new UncheckableError("unsupported-algorithm", `signatures cannot be checked with ${what}`);
}
