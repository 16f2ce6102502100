import type { Findings } from "./verdict.ts";
import { type Anchor, type BareKey, isBareKey } from "./x509/anchor.ts";
import { type Certificate, isSelfIssued } from "./x509/certificate.ts";
import { type DeviceInfo, deviceCertificateOf, deviceInfoOf } from "./x509/device.ts";
import { type TcbInfo, tcbInfoOf } from "./x509/dice.ts";
import type { PathResult } from "./x509/path.ts";

export type { DeviceInfo, TcbInfo };

/** The chain whose leaf signed. It says who the drive is only where the verdict is a pass. */
export interface ChainSummary {
  slot: number;
  /** Leaf first, up to but without the anchor. Digests are SHA-256, in hex. */
  certificates: { subject: string; keyDigest: string }[];
  /** A bare key has no subject of its own, and its fingerprint is its key digest. */
  anchor: { subject: string; keyDigest: string; fingerprint: string } | null;
  leafKeyDigest: string;
  /** The key that stays when firmware changes: the leaf's, or in an alias chain the device certificate's. */
  deviceKeyDigest: string;
  /**
   * The drive serial numbers in the DMTF other-names of the topmost certificate that has any: whoever holds its key
   * can write what they like below it. Never a subject's serialNumber, which on real devices is often a key's hash.
   * Empty unless the path is valid.
   */
  serials: string[];
  /** The other-name nearest to the anchor. */
  otherName: DeviceInfo | null;
  /** Leaf first. Empty unless the path is valid. */
  tcbInfo: TcbInfo[];
}

export function summarizeChain(
  slot: number,
  leaf: Certificate,
  { reasons, anchor, path }: PathResult,
  findings: Findings,
): ChainSummary {
  // A stored certificate may be the device's own, but a root never is.
  const stored = anchor && !isBareKey(anchor) && !isSelfIssued(anchor) ? [anchor] : [];
  const verified = reasons.length === 0 ? [...path, ...stored] : [];
  const named = verified.map(deviceInfoOf).filter((names) => names.length > 0);
  const names = named.at(-1) ?? [];
  const serials = [...new Set(names.map(({ serial }) => serial))].filter((serial) => serial !== "");
  const stray = named.flat().find(({ serial }) => !names.some((name) => name.serial === serial));
  if (stray) {
    const message = `a lower certificate names the serial number "${stray.serial}", which its issuer does not; it is not believed`;
    findings.warnings.push({ code: "chain-serials-differ", message });
  }
  return {
    slot,
    certificates: path.map(describe),
    anchor: anchor ? describeAnchor(anchor) : null,
    leafKeyDigest: leaf.keyDigest,
    deviceKeyDigest: (deviceCertificateOf(verified) ?? leaf).keyDigest,
    serials,
    otherName: names[0] ?? null,
    tcbInfo: verified.flatMap(tcbInfoOf),
  };
}

/** For a stored key that itself signed. */
export function summarizeKey(slot: number, key: BareKey): ChainSummary {
  return {
    slot,
    certificates: [],
    anchor: describeAnchor(key),
    leafKeyDigest: key.keyDigest,
    deviceKeyDigest: key.keyDigest,
    serials: [],
    otherName: null,
    tcbInfo: [],
  };
}

function describe({ subject, keyDigest }: Anchor) {
  return { subject: subject.text, keyDigest };
}

function describeAnchor(anchor: Anchor) {
  return { ...describe(anchor), fingerprint: anchor.fingerprint };
}
