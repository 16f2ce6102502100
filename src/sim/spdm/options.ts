import { randomBytes } from "node:crypto";
import type { HashAlgorithm, SignatureAlgorithm } from "../../spdm/algorithms.ts";
import { VERSIONS } from "../../spdm/messages/header.ts";
import type { SpdmFault } from "./faults.ts";
import type { SecureBehaviour } from "./secure/options.ts";
import type { SimVendor } from "./vendor.ts";

/** `counterfeit` has the right names under another root. `tampered` honestly reports firmware that was never released. */
export type SimSpdmKind = "genuine" | "counterfeit" | "tampered";

/** The ways in which real responders differ. */
export interface Behaviour {
  versions: readonly number[];
  challenge: boolean;
  measurements: "signed" | "unsigned" | "none";
  /** Whether one request may ask for every measurement. */
  allMeasurements: boolean;
  /** Of the ROM, the firmware, the hardware configuration and the security version. */
  indices: readonly [number, number, number, number];
  /** Where not 0, the first three measurements are raw values of this size, in place of digests. */
  rawSize: number;
  ctExponent: number;
  /** The longest message in one piece, either way, from 1.2 on. */
  dataTransferSize: number;
  chunking: boolean;
  /** The most of a chain that one CERTIFICATE holds. libspdm refuses a short portion from a responder that chunks. */
  portionSize: number;
  /** Whether chains leave the root out. */
  rootless: boolean;
  /** The provisioned slots. All certify one key, by the drive's vendor unless they name another. */
  slots: readonly (number | { slot: number; vendor: SimVendor })[];
  /** `alias` adds a DICE layer under the device's certificate. `provisioned-key` has no certificates at all. */
  identity: "device" | "alias" | "provisioned-key";
  /** Whether GET_CERTIFICATE may use 1.4's 32-bit fields. */
  largeChains: boolean;
  /** Whether it has the extension log, endpoint and key pair info, GET_CSR and SET_CERTIFICATE. */
  management: boolean;
  /** Whether a request for a CSR, and a new chain, take effect only after a reset. */
  installNeedsReset: boolean;
  /** Applies at every version, though only 1.0 and 1.1 allow it. */
  littleEndianSignatures: boolean;
  /** Whether the storage binding has its optional Pending Info operation. */
  pendingInfo: boolean;
  random(length: number): Uint8Array;
}

export const USUAL_BEHAVIOUR: Behaviour = {
  versions: VERSIONS,
  challenge: true,
  measurements: "signed",
  allMeasurements: true,
  indices: [1, 2, 3, 4],
  rawSize: 0,
  ctExponent: 18,
  dataTransferSize: 4096,
  chunking: true,
  portionSize: 0xffff,
  rootless: false,
  slots: [0],
  identity: "device",
  largeChains: false,
  management: true,
  installNeedsReset: false,
  littleEndianSignatures: false,
  pendingInfo: true,
  random: randomBytes,
};

export interface SimSpdmOptions extends Partial<Behaviour> {
  serial: string;
  model: string;
  firmware: string;
  kind: SimSpdmKind;
  vendor?: SimVendor | undefined;
  /** The drive's only algorithms. They default to the vendor's. */
  signature?: SignatureAlgorithm;
  hash?: HashAlgorithm;
  /** `false` is a drive without secure channels. */
  secure?: Partial<SecureBehaviour> | false | undefined;
  faults?: readonly SpdmFault[];
}
