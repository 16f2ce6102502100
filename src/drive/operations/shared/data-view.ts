import { hexDump } from "../../../nvme/pages/hex-dump.ts";
import { toHex } from "../../../wire/bytes.ts";
import type { Report } from "../../operation.ts";
import { type Arguments, optional, string } from "../../parameters.ts";
import { rawBinary } from "./page-view.ts";

export const dataView = {
  rawBinary,
  outputFile: optional(string({ help: "write the drive's bytes to this file" }, "FILE")),
};

/** Bytes that have no known layout, under a heading. Those that go to a file are not printed too. */
export function dataReport(heading: string, facts: object, data: Uint8Array, view: Arguments<typeof dataView>): Report {
  const printed = data.length > 0 && view.outputFile === undefined;
  return {
    json: () => ({ ...facts, ...(printed && { data: toHex(data) }) }),
    text: () => (printed ? `${heading}\n${hexDump(data)}` : heading),
    binary: data,
    forceBinary: view.rawBinary,
    outputFile: view.outputFile,
  };
}
