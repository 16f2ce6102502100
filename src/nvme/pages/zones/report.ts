import { asBuffer } from "../../../wire/bytes.ts";
import { layout, u8, u64 } from "../../../wire/fields.ts";
import { hexDump } from "../hex-dump.ts";
import { cHex } from "../units.ts";

export const reportHeaderLayout = layout("zone report", 64, { zones: u64(0) });

export const zoneLayout = layout("zone descriptor", 64, {
  zt: u8(0),
  zs: u8(1),
  za: u8(2),
  zai: u8(3),
  zcap: u64(8),
  zslba: u64(16),
  wp: u64(24),
});

export interface ZoneReport {
  /** How many zones of the whole namespace are in the state that was asked for. */
  total: bigint;
  /** Each with its extension behind it, in an extended report. */
  descriptors: Uint8Array[];
}

const SEQUENTIAL = 2;
const HAS_EXTENSION = 0x80;
const STATES: Readonly<Record<number, string>> = {
  1: "EMPTY",
  2: "IMP_OPENED",
  3: "EXP_OPENED",
  4: "CLOSED",
  13: "READONLY",
  14: "FULL",
  15: "OFFLINE",
};
const ATTRIBUTES = [
  [0x01, "finished by the controller"],
  [0x02, "finish recommended"],
  [0x04, "reset recommended"],
  [0x08, "has a random write area"],
  [HAS_EXTENSION, "has a descriptor extension"],
] as const;

function zoneOf(descriptor: Uint8Array) {
  const zone = zoneLayout.decode(descriptor);
  return {
    ...zone,
    state: STATES[zone.zs >> 4] ?? "Unknown State",
    type: zone.zt === SEQUENTIAL ? "SEQWRITE_REQ" : "Unknown",
    extension: descriptor.subarray(zoneLayout.size),
  };
}

export function zoneReportJson({ total, descriptors }: ZoneReport): unknown {
  const zones = descriptors.map(zoneOf).map(({ zslba, wp, zcap, state, type, za, zai, extension }) => ({
    slba: zslba,
    wp,
    cap: zcap,
    state,
    type,
    attrs: za,
    attrs_info: zai,
    ...(extension.length > 0 && { ext_data: za & HAS_EXTENSION ? characterRows(extension) : "Not valid" }),
  }));
  return { nr_zones: total, zone_list: zones };
}

export function zoneReportText({ total, descriptors }: ZoneReport, verbose: boolean): string {
  const cell = (label: string, value: number | bigint, width: number) => `${label}: ${cHex(value).padEnd(width)}`;
  const lines = descriptors.map(zoneOf).flatMap(({ zslba, wp, zcap, zs, zt, za, zai, state, type, extension }) => {
    const attributes = ATTRIBUTES.filter(([bit]) => za & bit).map(([, name]) => name);
    const condition = verbose
      ? [`State: ${state.padEnd(12)}`, `Type: ${type.padEnd(14)}`, `Attrs: ${attributes.join(", ") || "none"}`]
      : [cell("State", zs, 4), cell("Type", zt, 4), cell("Attrs", za, 4), cell("AttrsInfo", zai, 4)];
    const line = [cell("SLBA", zslba, 10), cell("WP", wp, 10), cell("Cap", zcap, 10), ...condition].join(" ");
    return extension.length > 0 && za & HAS_EXTENSION ? [line, "Extension Data:", hexDump(extension)] : [line];
  });
  return [`nr_zones: ${total}`, ...lines].join("\n");
}

function characterRows(bytes: Uint8Array): string[] {
  return (
    asBuffer(bytes)
      .toString("latin1")
      .replace(/[^!-~]/g, ".")
      .match(/.{1,16}/g) ?? []
  );
}
