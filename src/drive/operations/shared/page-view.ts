import type { Page, PageView } from "../../../nvme/pages/page.ts";
import type { Report } from "../../operation.ts";
import { toggle } from "../../parameters.ts";

export const rawBinary = toggle({ help: "print the drive's bytes, as -o binary does", short: "b" });
export const humanReadable = toggle({ help: "explain each bit field", short: "H" });
export const vendorSpecific = toggle({ help: "also dump the vendor's area", short: "V" });

interface PageFlags extends PageView {
  rawBinary?: boolean;
  humanReadable?: boolean;
}

export function pageReport(page: Page, bytes: Uint8Array, { rawBinary, humanReadable, ...rest }: PageFlags): Report {
  const view = { ...rest, human: humanReadable };
  return {
    json: () => page.json(bytes, view),
    text: () => page.text(bytes, view),
    binary: bytes,
    forceBinary: rawBinary,
  };
}
