/** DMTF's device info: `manufacturer:product:serial`. */
export interface DeviceInfo {
  manufacturer: string;
  product: string;
  serial: string;
}

/** What a DICE layer says of the code that it started. */
export interface TcbInfo {
  /** The subject of the certificate that holds it. */
  certificate: string;
  vendor?: string;
  model?: string;
  version?: string;
  /** Decimal. */
  svn?: string;
  layer?: number;
  index?: number;
  /** `hash` is a name, or an OID where it has none here. `digest` is hex. */
  fwids: { hash: string; digest: string }[];
  flags: string[];
  /** Hex. */
  vendorInfo?: string;
  /** Hex. */
  type?: string;
}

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
  /** The drive serial numbers that the verified path names in DMTF other-names. Empty without an anchor. */
  serials: string[];
  /** The other-name nearest to the anchor. */
  otherName: DeviceInfo | null;
  /** Leaf first. */
  tcbInfo: TcbInfo[];
}
