import { array, type Decoded, layout, nested, raw, u8, u16, u32, u64 } from "../../../wire/fields.ts";
import { either, supports } from "../bit-fields.ts";
import { hexDump } from "../hex-dump.ts";
import { type IdNs, lbaFormatIndex } from "../namespaces/id-ns.ts";
import { decodePage, type Page } from "../page.ts";
import { hex, hidden, jsonOf, linesOf, shown, withBits } from "../printing.ts";
import { cHex } from "../units.ts";

export const NO_ZONE_LIMIT = 0xffff_ffff;
/** The unit of `zdes`. */
export const EXTENSION_UNIT_BYTES = 64;

const zoneFormatLayout = layout("LBA format extension", 16, { zsze: u64(0), zdes: u8(8) });

const zoneLimit = (offset: number, state: string) =>
  shown(hex(u32(offset)), {
    explain: (value) => [`  ${state} zones: ${value === NO_ZONE_LIMIT ? "no limit" : `at most ${value + 1}`}`, ""],
  });

export const znsIdNsLayout = layout("ZNS Identify Namespace", 4096, {
  zoc: withBits(u16(0), [either(0, "Variable Zone Capacity"), either(1, "Zone Active Excursions")]),
  ozcs: withBits(u16(2), supports(0, "Read Across Zone Boundaries", "Zone Random Write Area")),
  mar: zoneLimit(4, "Active"),
  mor: zoneLimit(8, "Open"),
  rrl: u32(12),
  frl: u32(16),
  rrl1: u32(20),
  rrl2: u32(24),
  rrl3: u32(28),
  frl1: u32(32),
  frl2: u32(36),
  frl3: u32(40),
  numzrwa: hex(u32(44)),
  zrwafg: u16(48),
  zrwasz: u16(50),
  zrwacap: withBits(u8(52), supports(0, "Explicit ZRWA Flush")),
  lbafe: hidden(array(2816, 64, (at) => nested(at, zoneFormatLayout))),
  vs: hidden(raw(3840, 256)),
});

/** Identify Namespace says how many formats there are. Without it, they end at the last one that has a zone size. */
export function znsIdNsPage(namespace: IdNs | undefined): Page {
  const formatsOf = ({ lbafe }: Decoded<typeof znsIdNsLayout>) =>
    lbafe.slice(0, (namespace?.nlbaf ?? lbafe.findLastIndex(({ zsze }) => zsze > 0n)) + 1);
  const inUse = namespace && lbaFormatIndex(namespace.flbas);
  return {
    kind: "zns-id-ns",
    json(bytes, view) {
      const zoned = decodePage(znsIdNsLayout, bytes);
      return { ...jsonOf(znsIdNsLayout, zoned, view), lbafe: formatsOf(zoned) };
    },
    text(bytes, view) {
      const zoned = decodePage(znsIdNsLayout, bytes);
      const formats = formatsOf(zoned).map(({ zsze, zdes }, index) => {
        const number = String(index).padStart(2);
        const extension = `Zone Descriptor Extension Size: ${zdes * EXTENSION_UNIT_BYTES} bytes`;
        const line = view.human
          ? `LBA Format Extension ${number} : Zone Size: ${cHex(zsze)} LBAs - ${extension}`
          : `lbafe ${number}: zsze:${cHex(zsze)} zdes:${zdes}`;
        return index === inUse ? `${line} (in use)` : line;
      });
      return [
        "ZNS Command Set Identify Namespace:",
        ...linesOf(znsIdNsLayout, zoned, view, (label) => label.padEnd(8)),
        ...formats,
        ...(view.vendorSpecific ? ["vs[]    :", hexDump(zoned.vs)] : []),
      ].join("\n");
    },
  };
}
