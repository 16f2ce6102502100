import {
  Code,
  HEADER_SIZE,
  type Negotiated,
  ofSize,
  openMessage,
  type Sized,
  SLOT_COUNT,
  startMessage,
  Version,
} from "./header.ts";

export interface SlotKey {
  keyPairId: number;
  /** 0 where the slot has a key but no certificate. */
  certificateModel: number;
  usage: number;
}

export const KeyUsage = {
  keyExchange: 0x1,
  challenge: 0x2,
  measurements: 0x4,
  endpointInfo: 0x8,
  standards: 0x4000,
  vendor: 0x8000,
} as const;
export const CertificateModel = { none: 0, device: 1, alias: 2, generic: 3 } as const;

export interface SlotDigest {
  slot: number;
  digest: Uint8Array;
  /** On a multi-key connection only. */
  key?: SlotKey;
}

export interface Digests {
  /** From 1.3 on. It defaults to the provisioned slots. */
  supportedSlots?: number;
  /** The provisioned slots, in ascending order. */
  slots: SlotDigest[];
}

export function maxDigestsLength({ hash, multiKey }: Negotiated): number {
  return HEADER_SIZE + SLOT_COUNT * (hash.size + (multiKey ? 4 : 0));
}

export function encodeGetDigests(version: number): Uint8Array {
  return startMessage(version, Code.GET_DIGESTS).finish();
}

export function decodeGetDigests(bytes: Uint8Array, version: number): Sized<object> {
  return { length: openMessage(bytes, version, Code.GET_DIGESTS).reader.offset };
}

export function encodeDigests({ version, hash, multiKey }: Negotiated, { slots, supportedSlots }: Digests): Uint8Array {
  const provisioned = slots.reduce((mask, { slot }) => mask | (1 << slot), 0);
  const supported = version >= Version.v13 ? (supportedSlots ?? provisioned) : 0;
  const writer = startMessage(version, Code.DIGESTS, supported, provisioned);
  for (const { digest } of slots) writer.bytes(ofSize(digest, hash.size));
  if (multiKey) {
    for (const { key } of slots) writer.u8(key?.keyPairId ?? 0);
    for (const { key } of slots) writer.u8(key?.certificateModel ?? 0);
    for (const { key } of slots) writer.u16(key?.usage ?? 0);
  }
  return writer.finish();
}

export function decodeDigests(bytes: Uint8Array, { version, hash, multiKey }: Negotiated): Sized<Required<Digests>> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.DIGESTS);
  const slots: SlotDigest[] = [];
  for (let slot = 0; slot < SLOT_COUNT; slot++) {
    if (param2 & (1 << slot)) slots.push({ slot, digest: reader.bytes(hash.size) });
  }
  if (multiKey) {
    const [ids, models] = [reader.bytes(slots.length), reader.bytes(slots.length)];
    for (const [at, entry] of slots.entries()) {
      entry.key = { keyPairId: ids[at] ?? 0, certificateModel: (models[at] ?? 0) & 0x7, usage: reader.u16() };
    }
  }
  return { supportedSlots: version >= Version.v13 ? param1 : param2, slots, length: reader.offset };
}
