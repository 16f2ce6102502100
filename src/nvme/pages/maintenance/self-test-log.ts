import { array, bits, type Decoded, layout, nested, u8, u16, u32, u64 } from "../../../wire/fields.ts";
import { printable } from "../../../wire/text.ts";
import { statusName } from "../../status.ts";
import { decodePage, type Page } from "../page.ts";
import { cHex } from "../units.ts";

export const SELF_TEST_ENTRIES = 20;
export const SelfTestCode = { none: 0, short: 1, extended: 2, refresh: 3, vendor: 0xe, abort: 0xf } as const;
export const SelfTestResult = {
  passed: 0,
  aborted: 1,
  reset: 2,
  namespaceRemoved: 3,
  format: 4,
  segmentFailed: 7,
  sanitize: 9,
  unused: 0xf,
} as const;

const RESULTS: Readonly<Record<number, string>> = {
  0: "passed",
  1: "aborted by a Device Self-test command",
  2: "aborted by a controller reset",
  3: "aborted because a namespace was removed",
  4: "aborted by a format",
  5: "stopped by a fatal or unknown error",
  6: "failed in an unknown segment",
  7: "failed in a known segment",
  8: "aborted for an unknown reason",
  9: "aborted by a sanitize",
  15: "entry not used",
};
const CODES: Readonly<Record<number, string>> = {
  [SelfTestCode.short]: "Short self-test",
  [SelfTestCode.extended]: "Extended self-test",
  [SelfTestCode.refresh]: "Host-initiated refresh",
  [SelfTestCode.vendor]: "Vendor's self-test",
};

export const selfTestResultName = (result: number): string => RESULTS[result] ?? "ended with a reserved result";
export const selfTestName = (code: number): string => CODES[code] ?? `Self-test ${cHex(code)}`;

const entryLayout = layout("Self-test result", 28, {
  result: bits(u8(0), 0, 4),
  code: bits(u8(0), 4, 4),
  seg: u8(1),
  vdi: u8(2),
  poh: u64(4),
  nsid: u32(12),
  flba: u64(16),
  sct: u8(24),
  sc: u8(25),
  vs: u16(26),
});
export type SelfTestEntry = Decoded<typeof entryLayout>;

export const selfTestLogLayout = layout("Device Self-test log", 564, {
  operation: u8(0),
  completion: u8(1),
  results: array(4, SELF_TEST_ENTRIES, (at) => nested(at, entryLayout)),
});

/** Each holds a value only if its bit of `vdi` is set, from bit 0 up. */
const DIAGNOSTICS = [
  ["nsid", "Namespace Identifier"],
  ["flba", "Failing LBA"],
  ["sct", "Status Code Type"],
  ["sc", "Status Code"],
] as const;
const diagnosticsOf = ({ vdi }: SelfTestEntry) => DIAGNOSTICS.filter((_, bit) => (vdi >> bit) & 1);

/** Shows the newest `entries` results. */
export function selfTestLogPage(entries = SELF_TEST_ENTRIES): Page {
  return {
    kind: "self-test-log",
    json(bytes) {
      const { operation, completion, results } = decodePage(selfTestLogLayout, bytes);
      return {
        "Current Device Self-Test Operation": operation,
        "Current Device Self-Test Completion": completion,
        "List of Valid Reports": results.slice(0, entries).map(entryJson),
      };
    },
    text(bytes, { device = "unknown", human = false }) {
      const { operation, completion, results } = decodePage(selfTestLogLayout, bytes);
      return [
        `Device Self Test Log for NVME device:${printable(device)}`,
        `Current operation  : ${cHex(operation)}`,
        `Current Completion : ${completion}%`,
        ...results
          .slice(0, entries)
          .flatMap((entry, index) => [`Self Test Result[${index}]:`, ...entryLines(entry, human)]),
      ].join("\n");
    },
  };
}

function entryJson(entry: SelfTestEntry): unknown {
  if (entry.result === SelfTestResult.unused) return { "Self test result": entry.result };
  return {
    "Self test result": entry.result,
    "Self test code": entry.code,
    "Segment number": entry.seg,
    "Valid Diagnostic Information": entry.vdi,
    "Power on hours": entry.poh,
    ...Object.fromEntries(diagnosticsOf(entry).map(([key, label]) => [label, entry[key]])),
    "Vendor Specific": entry.vs,
  };
}

function entryLines(entry: SelfTestEntry, human: boolean): string[] {
  const line = (label: string, value: string, meaning?: string): string =>
    `  ${label.padEnd(29)}: ${value}${human && meaning ? ` ${meaning}` : ""}`;
  const first = line("Operation Result", cHex(entry.result), selfTestResultName(entry.result));
  if (entry.result === SelfTestResult.unused) return [first];
  const status = statusName(((entry.sct & 7) << 8) | entry.sc);
  return [
    first,
    line("Self Test Code", entry.code.toString(16), selfTestName(entry.code)),
    ...(entry.result === SelfTestResult.segmentFailed ? [line("Segment Number", cHex(entry.seg))] : []),
    line("Valid Diagnostic Information", cHex(entry.vdi)),
    line("Power on hours (POH)", cHex(entry.poh)),
    ...diagnosticsOf(entry).map(([key, label]) => line(label, cHex(entry[key]), key === "sc" ? status : undefined)),
    line("Vendor Specific", `${cHex(entry.vs & 0xff)} ${cHex(entry.vs >> 8)}`),
  ];
}
