import { MalformedError } from "./errors.ts";
import { Reader } from "./reader.ts";
import { Writer } from "./writer.ts";

const MAGIC_MICROSECONDS = 0xa1b2c3d4;
const MAGIC_NANOSECONDS = 0xa1b23c4d;
const MAGIC_PCAPNG = 0x0a0d0d0a;
const MAJOR_VERSION = 2;
const MINOR_VERSION = 4;
/** The largest record that libpcap reads. */
const MAX_RECORD_BYTES = 0x40000;
const MAX_RECORDS = 500_000;

export interface Pcap {
  linkType: number;
  /** Views of the input. Their times are left out: nothing vouches for them. */
  records: Uint8Array[];
}

/** Whether a file starts as a capture does. True for pcapng too, so that `readPcap` can refuse it by name. */
export function looksLikePcap(bytes: Uint8Array): boolean {
  return bytes.length >= 4 && formatOf(bytes) !== undefined;
}

export function readPcap(bytes: Uint8Array): Pcap {
  const format = formatOf(bytes);
  if (format === undefined) throw new MalformedError("not a pcap file");
  if (format === "pcapng") {
    throw new MalformedError("this is a pcapng file, and only pcap is read", {
      hint: "Convert it: editcap -F pcap IN OUT",
    });
  }
  const reader = new Reader(bytes, "the pcap file").skip(4);
  const u32 = () => (format === "big-endian" ? reader.u32be() : reader.u32());
  const major = format === "big-endian" ? reader.u16be() : reader.u16();
  if (major !== MAJOR_VERSION) throw new MalformedError(`pcap version ${major} is unknown`);
  reader.skip(14); // Minor version, two reserved words, snapshot length.
  const linkType = u32() & 0xffff;

  const records: Uint8Array[] = [];
  while (reader.remaining > 0) {
    if (records.length === MAX_RECORDS) throw new MalformedError(`the pcap file has over ${MAX_RECORDS} records`);
    reader.skip(8);
    const [kept, original] = [u32(), u32()];
    const name = `pcap record ${records.length + 1}`;
    if (kept > MAX_RECORD_BYTES) throw new MalformedError(`${name} is over the limit of ${MAX_RECORD_BYTES} bytes`);
    if (kept < original) {
      throw new MalformedError(`${name} holds only ${kept} of its ${original} bytes`, {
        hint: "Capture again with no snapshot length (tcpdump -s 0).",
      });
    }
    records.push(reader.bytes(kept));
  }
  return { linkType, records };
}

export function pcapHeader(linkType: number): Uint8Array {
  const writer = new Writer().u32(MAGIC_MICROSECONDS).u16(MAJOR_VERSION).u16(MINOR_VERSION);
  return writer.zeros(8).u32(MAX_RECORD_BYTES).u32(linkType).finish();
}

/** `timeMs` counts from 1970. */
export function pcapRecord(timeMs: number, data: Uint8Array): Uint8Array {
  const writer = new Writer().u32(Math.floor(timeMs / 1000) >>> 0).u32(Math.floor((timeMs % 1000) * 1000));
  return writer.u32(data.length).u32(data.length).bytes(data).finish();
}

function formatOf(bytes: Uint8Array): "little-endian" | "big-endian" | "pcapng" | undefined {
  const magics = [MAGIC_MICROSECONDS, MAGIC_NANOSECONDS];
  const magic = new Reader(bytes, "the pcap file").u32();
  if (magic === MAGIC_PCAPNG) return "pcapng";
  if (magics.includes(magic)) return "little-endian";
  return magics.includes(new Reader(bytes, "the pcap file").u32be()) ? "big-endian" : undefined;
}
