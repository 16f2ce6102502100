import { hexNumber } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import {
  HASH_ALGORITHMS,
  maskOf,
  SIGNATURE_ALGORITHMS,
  type SignatureAlgorithm,
  type SignatureMasks,
  selected,
  selectedSignature,
  signatureMasks,
  signaturesAt,
} from "../algorithms.ts";
import { SpdmError, SpdmResponseError } from "../errors.ts";
import {
  type AlgorithmOffer,
  type AlgorithmSelection,
  type AlgorithmTable,
  DMTF_MEASUREMENT_SPECIFICATION,
  DMTF_MEL_SPECIFICATION,
  decodeAlgorithms,
  encodeNegotiateAlgorithms,
  isMultiKey,
  MAX_ALGORITHMS_LENGTH,
  OtherParam,
} from "../messages/algorithms.ts";
import {
  type Capabilities,
  Capability,
  decodeCapabilities,
  encodeGetCapabilities,
  hasCapability,
  MAX_CAPABILITIES_LENGTH,
  MIN_DATA_TRANSFER_SIZE,
  measurementSupport,
} from "../messages/capabilities.ts";
import { ErrorCode } from "../messages/error.ts";
import { VERSIONS, Version, versionName } from "../messages/header.ts";
import { decodeVersion, encodeGetVersion, MAX_VERSION_LENGTH } from "../messages/version.ts";
import { call } from "./call.ts";
import { MAX_LARGE_MESSAGE_SIZE } from "./chunks.ts";
import type { Capable, Connection, Link, Versioned } from "./link.ts";
import { MAX_EXPONENT } from "./patience.ts";

/** Resets the responder's side of the connection, and picks the highest version that both sides have. */
export async function getVersion(link: Link): Promise<Versioned> {
  const ask = { request: encodeGetVersion(), maxResponseLength: MAX_VERSION_LENGTH };
  const { entries } = await call(link, { version: Version.v10 }, ask, decodeVersion);
  const offered = [...new Set(entries.map((entry) => entry >> 8))];
  const common = offered.filter((version) => VERSIONS.includes(version));
  if (common.length > 0) return { version: Math.max(...common) };
  const names = (versions: readonly number[]): string => versions.map(versionName).join(", ") || "none";
  const message = `no SPDM version in common: the drive has ${names(offered)}, and this program has ${names(VERSIONS)}`;
  throw new SpdmError("spdm-no-common-version", link.binding.label, message);
}

export async function getCapabilities(link: Link, { version }: Versioned): Promise<Capable> {
  const { flags = 0, overhead = 0 } = link.secure ?? {};
  const request = encodeGetCapabilities(version, {
    ctExponent: 0,
    flags: flags | (version >= Version.v12 ? Capability.chunking : 0),
    dataTransferSize: Math.min(link.binding.maxMessageLength - overhead, MAX_LARGE_MESSAGE_SIZE),
    maxMessageSize: MAX_LARGE_MESSAGE_SIZE,
  });
  const responder = await call(link, { version }, { request, maxResponseLength: MAX_CAPABILITIES_LENGTH }, (bytes) => {
    const capabilities = decodeCapabilities(bytes, version);
    checkCapabilities(version, capabilities);
    return capabilities;
  });
  return { version, responder };
}

function checkCapabilities(version: number, { ctExponent, dataTransferSize, maxMessageSize }: Capabilities): void {
  if (ctExponent > MAX_EXPONENT) throw new MalformedError(`CTExponent ${ctExponent} is over ${MAX_EXPONENT}`);
  if (version >= Version.v12 && (dataTransferSize < MIN_DATA_TRANSFER_SIZE || maxMessageSize < dataTransferSize)) {
    throw new MalformedError(`impossible sizes: ${dataTransferSize} bytes a transfer, and ${maxMessageSize} a message`);
  }
}

export async function negotiateAlgorithms(link: Link, peer: Capable): Promise<Connection> {
  const { version, responder } = peer;
  const { label } = link.binding;
  const offer = { ...offerFor(peer), tables: link.secure?.tables(version) ?? [] };
  const ask = { request: encodeNegotiateAlgorithms(version, offer), maxResponseLength: MAX_ALGORITHMS_LENGTH };
  const selection = await call(link, peer, ask, (bytes) => decodeAlgorithms(bytes, version)).catch((error: unknown) => {
    const findsNoMatch = error instanceof SpdmResponseError && error.errorCode === ErrorCode.InvalidRequest;
    throw findsNoMatch ? nothingInCommon(label, "set of algorithms") : error;
  });

  const pick = <A extends { bit: number }>(what: string, offered: readonly A[], mask: number): A => {
    const choice = selected(offered, mask);
    if (choice) return choice;
    throw mask === 0 ? nothingInCommon(label, what) : badSelection(label, `${hexNumber(mask)} as its ${what}`);
  };
  if (selectsUnoffered(selection, offer.tables)) throw badSelection(label, "an extended or secure channel algorithm");
  if (measurementSupport(responder.flags) !== "none") {
    pick("measurement specification", [{ bit: DMTF_MEASUREMENT_SPECIFICATION }], selection.measurementSpecification);
  }
  return {
    ...peer,
    signature: pickSignature(label, version, selection),
    hash: pick("hash algorithm", HASH_ALGORITHMS, selection.baseHash),
    capabilities: responder.flags,
    multiKey: isMultiKey(version, responder.flags, offer),
    tables: selection.tables,
  };
}

function pickSignature(label: string, version: number, masks: SignatureMasks): SignatureAlgorithm {
  const choice = selectedSignature(version, masks);
  if (choice) return choice;
  const { baseAsym, pqcAsym } = masks;
  if (baseAsym === 0 && pqcAsym === 0) throw nothingInCommon(label, "signature algorithm");
  const postQuantum = pqcAsym === 0 ? "" : ` and post-quantum ${hexNumber(pqcAsym)}`;
  throw badSelection(label, `${hexNumber(baseAsym)}${postQuantum} as its signature algorithm`);
}

function offerFor({ version, responder }: Capable): AlgorithmOffer {
  const needsMultiKey = version >= Version.v13 && hasCapability(responder.flags, Capability.multiKeyOnly);
  const hasLog = version >= Version.v13 && hasCapability(responder.flags, Capability.measurementExtensionLog);
  return {
    measurementSpecification: DMTF_MEASUREMENT_SPECIFICATION,
    otherParams: (version >= Version.v12 ? OtherParam.opaqueFormat1 : 0) | (needsMultiKey ? OtherParam.multiKey : 0),
    melSpecification: hasLog ? DMTF_MEL_SPECIFICATION : 0,
    ...signatureMasks(signaturesAt(version)),
    baseHash: maskOf(HASH_ALGORITHMS),
  };
}

function selectsUnoffered(
  { extendedAsym, extendedHash, tables }: Required<AlgorithmSelection>,
  offered: AlgorithmTable[],
): boolean {
  const maskFor = (type: number): number => offered.find((table) => table.type === type)?.supported ?? 0;
  return (
    extendedAsym.length + extendedHash.length > 0 ||
    tables.some(({ type, supported }) => (supported & ~maskFor(type)) !== 0)
  );
}

function nothingInCommon(label: string, what: string): SpdmError {
  const offered = [...SIGNATURE_ALGORITHMS, ...HASH_ALGORITHMS].map(({ name }) => name).join(", ");
  return new SpdmError("spdm-no-common-algorithm", label, `no SPDM ${what} in common with the drive`, {
    hint: `This program offers ${offered}.`,
  });
}

function badSelection(label: string, what: string): SpdmError {
  return new SpdmError("spdm-bad-selection", label, `ALGORITHMS selects ${what}, which is not one of those offered`);
}
