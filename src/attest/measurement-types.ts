import { asBuffer, fromHex, hexNumber, toHex } from "../wire/bytes.ts";
import { Reader } from "../wire/reader.ts";
import type { Measurement } from "./verdict.ts";

export const RAW_BIT = 0x80;

/** DMTF's value types, by number. */
const TYPE_NAMES = [
  "rom",
  "firmware",
  "hardware-config",
  "firmware-config",
  "manifest",
  "device-mode",
  "firmware-version",
  "security-version",
  "hash-extend",
  "informational",
  "structured-manifest",
];
const NOT_DMTF = "not-dmtf";

const OPERATIONAL_MODES = ["manufacturing", "validation", "normal", "recovery", "RMA", "decommissioned"];
const DEBUG_MODES = [
  "non-invasive debug active",
  "invasive debug active",
  "non-invasive debug has been active",
  "invasive debug has been active",
  "invasive debug has been active since manufacturing",
];
const DEVICE_MODE_SIZE = 16;
const REGISTRIES = ["DMTF", "TCG", "USB", "PCI-SIG", "IANA", "HDBaseT", "MIPI", "CXL", "JEDEC", "VESA", "IANA CBOR"];
const MAX_SECURITY_VERSION_SIZE = 8;
const MAX_TEXT_SIZE = 256;

type Typed = Pick<Measurement, "type" | "value">;

/** What a measurement measures, as policies and verdicts spell it. */
export function typeName(type: number | undefined): string {
  if (type === undefined) return NOT_DMTF;
  return TYPE_NAMES[type & ~RAW_BIT] ?? `type-${type & ~RAW_BIT}`;
}

export function isTypeName(name: string): boolean {
  return name === NOT_DMTF || Array.from({ length: RAW_BIT }, (_, type) => typeName(type)).includes(name);
}

export function isDigest({ type }: Typed): boolean {
  return type !== undefined && !(type & RAW_BIT);
}

/** Undefined unless the drive signed it as a raw security version. */
export function securityVersionOf(measurement: Typed): bigint | undefined {
  if (isDigest(measurement) || typeName(measurement.type) !== "security-version") return undefined;
  const bytes = fromHex(measurement.value);
  if (bytes.length === 0 || bytes.length > MAX_SECURITY_VERSION_SIZE) return undefined;
  return BigInt(`0x${toHex(bytes.reverse())}`);
}

/** A raw value in words, where its type gives it a meaning and it has that type's form. */
export function decodeValue(measurement: Typed): string | undefined {
  if (measurement.type === undefined || isDigest(measurement)) return undefined;
  const bytes = fromHex(measurement.value);
  switch (typeName(measurement.type)) {
    case "security-version":
      return securityVersionOf(measurement)?.toString();
    case "device-mode":
      return deviceMode(bytes);
    case "structured-manifest":
      return structuredManifest(bytes);
    case "manifest":
      return textOf(bytes) ?? `${bytes.length} bytes in the vendor's format`;
    case "firmware-version":
    case "informational":
      return textOf(bytes);
    default:
      return undefined;
  }
}

function deviceMode(bytes: Uint8Array): string | undefined {
  if (bytes.length !== DEVICE_MODE_SIZE) return undefined;
  const reader = new Reader(bytes, "the device mode");
  // Each state follows a mask of the bits that the device reports. A bit set outside it is shown all the same.
  const [, operational, debugReported, debug] = [reader.u32(), reader.u32(), reader.u32(), reader.u32()];
  const modes = bitNames(operational, OPERATIONAL_MODES) || "unreported";
  return `${modes} mode; ${bitNames(debug, DEBUG_MODES) || (debugReported ? "no debug" : "debug unreported")}`;
}

function bitNames(mask: number, names: readonly string[]): string {
  const unknown = mask >>> names.length;
  const known = names.filter((_, bit) => mask & (1 << bit));
  return [...known, ...(unknown ? [hexNumber(unknown * 2 ** names.length)] : [])].join(", ");
}

function structuredManifest(bytes: Uint8Array): string | undefined {
  const [registry, idLength] = bytes;
  if (registry === undefined || idLength === undefined || bytes.length < 2 + idLength) return undefined;
  const id = idLength > 0 ? ` ${toHex(bytes.subarray(2, 2 + idLength))}` : "";
  return `${bytes.length - 2 - idLength} bytes in the format of ${REGISTRIES[registry] ?? `registry ${registry}`}${id}`;
}

function textOf(bytes: Uint8Array): string | undefined {
  if (bytes.length > MAX_TEXT_SIZE) return undefined;
  const text = asBuffer(bytes).toString("latin1").replace(/\0+$/, "");
  return /^[ -~]+$/.test(text) ? text : undefined;
}
