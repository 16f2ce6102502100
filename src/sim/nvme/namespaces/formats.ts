import type { SimNamespace } from "../model.ts";

export const MAX_NAMESPACES = 32;
export const SHARED = 0x01;
const LAST_PROTECTION_TYPE = 3;

export const LBA_FORMATS = [
  { ds: 9, ms: 0, rp: 2 },
  { ds: 12, ms: 0, rp: 0 },
  { ds: 9, ms: 8, rp: 3 },
  { ds: 12, ms: 8, rp: 1 },
];

export function formatIndexOf({ blockSize, metadata }: SimNamespace): number {
  return LBA_FORMATS.findIndex(({ ds, ms }) => 2 ** ds === blockSize && ms === (metadata?.size ?? 0));
}

/** What these settings make of a namespace, where the drive supports them. */
export function shapeOf(lbaf: number, extended: boolean, dps: number) {
  const format = LBA_FORMATS[lbaf];
  const protection = dps & 7;
  if (!format || protection > LAST_PROTECTION_TYPE || (protection !== 0 && format.ms === 0)) return undefined;
  return { blockSize: 2 ** format.ds, metadata: { size: format.ms, extended }, dps };
}

export function bytesOf({ blocks, blockSize }: Pick<SimNamespace, "blocks" | "blockSize">): bigint {
  return blocks * BigInt(blockSize);
}
