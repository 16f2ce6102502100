import { MalformedError } from "../../../wire/errors.ts";
import { bits, type Decoded, layout, u8, u16, u32, u64 } from "../../../wire/fields.ts";
import { printable } from "../../../wire/text.ts";
import { statusName } from "../../status.ts";
import type { Page } from "../page.ts";
import { hex, jsonOf, linesOf, shown } from "../printing.ts";
import { cHex } from "../units.ts";

/** Identify Controller counts them in one byte, from zero. */
const MAX_ERROR_ENTRIES = 256;
const RULE = ".................";
const TRANSPORTS: Readonly<Record<number, string>> = {
  0: "not a transport error, or not stated",
  1: "RDMA",
  2: "Fibre Channel",
  3: "TCP",
  254: "intra-host",
};

/** An entry whose `error_count` is zero is unused. */
export const errorEntryLayout = layout("Error Information log entry", 64, {
  error_count: u64(0),
  sqid: u16(8),
  cmdid: hex(u16(10)),
  status_field: shown(bits(u16(12), 1, 15), { text: (status) => `${cHex(status)} (${statusName(status)})` }),
  phase_tag: hex(bits(u16(12), 0, 1)),
  parm_error_location: shown(u16(14), { label: "parm_err_loc", text: cHex }),
  lba: shown(u64(16), { text: cHex }),
  nsid: hex(u32(24)),
  vs: u8(28),
  trtype: shown(u8(29), { text: (type) => `${cHex(type)} (${TRANSPORTS[type] ?? "Reserved"})` }),
  csi: u8(30),
  opcode: hex(u8(31)),
  cs: shown(u64(32), { text: cHex }),
  trtype_spec_info: hex(u16(40)),
  log_page_version: u8(63),
});

export type ErrorEntry = Decoded<typeof errorEntryLayout>;

export function decodeErrorLog(bytes: Uint8Array): ErrorEntry[] {
  const { size, decode } = errorEntryLayout;
  const length = bytes.length / size;
  if (!Number.isInteger(length) || length < 1 || length > MAX_ERROR_ENTRIES) {
    throw new MalformedError(
      `an Error Information log is 1 to ${MAX_ERROR_ENTRIES} entries of ${size} bytes, but this is ${bytes.length} bytes`,
    );
  }
  return Array.from({ length }, (_, index) => decode(bytes.subarray(index * size)));
}

/** The page with only some of its entries, which keep their numbers. */
export function filteredErrorLogPage(keep: (entry: ErrorEntry) => boolean): Page {
  return {
    kind: "error-log",
    json: (bytes, view) => ({
      errors: decodeErrorLog(bytes)
        .filter(keep)
        .map((entry) => jsonOf(errorEntryLayout, entry, view)),
    }),
    text(bytes, view) {
      const entries = decodeErrorLog(bytes);
      const lines = entries.flatMap((entry, index) =>
        keep(entry)
          ? [` Entry[${String(index).padStart(2)}]`, RULE, ...linesOf(errorEntryLayout, entry, view, tabTo16), RULE]
          : [],
      );
      return [
        `Error Log Entries for device:${printable(view.device ?? "unknown")} entries:${entries.length}`,
        RULE,
        ...(lines.length > 0 ? lines : ["all entries filtered"]),
      ].join("\n");
    },
  };
}

export const errorLogPage = filteredErrorLogPage(() => true);

function tabTo16(label: string): string {
  return label + "\t".repeat(Math.ceil((16 - label.length) / 8));
}
