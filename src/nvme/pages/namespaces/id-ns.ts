import { asBuffer, toHex } from "../../../wire/bytes.ts";
import { array, type Decoded, layout, nested, raw, u8, u16, u32, u64, u128 } from "../../../wire/fields.ts";
import { hexDump } from "../hex-dump.ts";
import { decodePage, type Page } from "../page.ts";
import { hex, hidden, jsonOf, linesOf, shown, withBits } from "../printing.ts";
import { cHex } from "../units.ts";
import { ID_NS_BITS as BITS } from "./id-ns-bits.ts";

/** `ms` bytes of metadata go with each block of 2^`ds` bytes. `rp` ranks its speed, best first. */
const lbaFormatLayout = layout("LBA format", 4, { ms: u16(0), ds: u8(2), rp: u8(3) });

export const idNsLayout = layout("Identify Namespace", 4096, {
  nsze: shown(u64(0), { text: cHex }),
  ncap: shown(u64(8), { text: cHex }),
  nuse: shown(u64(16), { text: cHex }),
  nsfeat: withBits(hex(u8(24)), BITS.nsfeat),
  nlbaf: u8(25),
  flbas: withBits(hex(u8(26)), BITS.flbas),
  mc: withBits(hex(u8(27)), BITS.mc),
  dpc: withBits(hex(u8(28)), BITS.dpc),
  dps: withBits(hex(u8(29)), BITS.dps),
  nmic: withBits(hex(u8(30)), BITS.nmic),
  rescap: withBits(hex(u8(31)), BITS.rescap),
  fpi: withBits(hex(u8(32)), BITS.fpi),
  dlfeat: withBits(u8(33), BITS.dlfeat),
  nawun: u16(34),
  nawupf: u16(36),
  nacwu: u16(38),
  nabsn: u16(40),
  nabo: u16(42),
  nabspf: u16(44),
  noiob: u16(46),
  nvmcap: u128(48),
  npwg: u16(64),
  npwa: u16(66),
  npdg: u16(68),
  npda: u16(70),
  nows: u16(72),
  mssrl: u16(74),
  mcl: u32(76),
  msrc: u8(80),
  kpios: withBits(u8(81), BITS.kpios),
  nulbaf: u8(82),
  kpiodaag: u32(84),
  anagrpid: u32(92),
  nsattr: withBits(u8(99), BITS.nsattr),
  nvmsetid: u16(100),
  endgid: u16(102),
  nguid: shown(raw(104, 16), { json: toHex, text: toHex }),
  eui64: shown(raw(120, 8), { json: toHex, text: toHex }),
  /** All 64 slots: see `lbaFormatsOf`. */
  lbafs: hidden(array(128, 64, (at) => nested(at, lbaFormatLayout))),
  vs: hidden(raw(384, 3712)),
});

export type IdNs = Decoded<typeof idNsLayout>;

const PERFORMANCE = ["Best", "Better", "Good", "Degraded"];

/** FLBAS keeps the index in two parts, either side of the metadata bit. */
export function lbaFormatIndex(flbas: number): number {
  return (flbas & 0x0f) | ((flbas & 0x60) >> 1);
}

export function lbaFormatsOf({ lbafs, nlbaf, nulbaf }: IdNs): IdNs["lbafs"] {
  return lbafs.slice(0, nlbaf + nulbaf + 1);
}

export const idNsPage: Page = {
  kind: "id-ns",
  json(bytes, view) {
    const namespace = decodePage(idNsLayout, bytes);
    const inUse = lbaFormatIndex(namespace.flbas);
    return {
      ...jsonOf(reportedRows(namespace), namespace, view),
      lbafs: namespace.lbafs
        .slice(0, namespace.nlbaf + 1)
        .map((format, lbaf) => ({ lbaf, ...format, in_use: Number(lbaf === inUse) })),
      vs: vendorText(namespace.vs),
    };
  },
  text(bytes, view) {
    const namespace = decodePage(idNsLayout, bytes);
    return [
      `NVME Identify Namespace${view.nsid === undefined ? "" : ` ${view.nsid}`}:`,
      ...linesOf(reportedRows(namespace), namespace, view, (label) =>
        label === "nsattr" ? `${label}\t` : label.padEnd(8),
      ),
      ...formatLines(namespace, view.human),
      ...(view.vendorSpecific ? ["vs[]:", hexDump(namespace.vs)] : []),
    ].join("\n");
  },
};

/** The preferred sizes mean something only where NSFEAT says so. */
function reportedRows({ nsfeat }: IdNs): typeof idNsLayout {
  const fields = { ...idNsLayout.fields };
  for (const key of ["npwg", "npwa", "npdg", "npda", "nows"] as const) {
    if (!(nsfeat & (key === "npdg" ? 0x10 : 0x30))) fields[key] = hidden(fields[key]);
  }
  return { ...idNsLayout, fields };
}

function formatLines(namespace: IdNs, human: boolean | undefined): string[] {
  return lbaFormatsOf(namespace).map(({ ms, ds, rp }, index) => {
    const [number, metadata] = [String(index).padStart(2), String(ms).padEnd(3)];
    const inUse = index === lbaFormatIndex(namespace.flbas) ? "(in use)" : "";
    if (!human) return `lbaf ${number} : ms:${metadata} lbads:${String(ds).padEnd(2)} rp:${cHex(rp)} ${inUse}`;
    const sizes = `Metadata Size: ${metadata} bytes - Data Size: ${String(2n ** BigInt(ds)).padEnd(2)} bytes`;
    return `LBA Format ${number} : ${sizes} - Relative Performance: ${cHex(rp)} ${PERFORMANCE[rp & 3]} ${inUse}`;
  });
}

/** As nvme-cli has it: up to the first NUL, 16 characters a line. */
function vendorText(area: Uint8Array): string[] {
  const [text = ""] = asBuffer(area).toString("latin1").split("\0", 1);
  return text.replace(/[^!-~]/g, ".").match(/.{1,16}/g) ?? [];
}
