import { basename } from "node:path";
import { humanReadable, pageReport, vendorSpecific } from "../../drive/operations/page-view.ts";
import { PAGES } from "../../nvme/pages/index.ts";
import { asInput, InputError } from "../../wire/errors.ts";
import { readInputFile } from "../../wire/files.ts";
import { defineCommand } from "../command.ts";

const MAX_PAGE_BYTES = 1 << 20;
const KINDS = PAGES.map(({ kind }) => kind).join(", ");

export const command = defineCommand({
  name: "decode",
  summary: "Show a page that was saved with -o binary",
  example: "id-ctrl id-ctrl.bin -o json",
  positionals: [
    { name: "KIND", help: KINDS },
    { name: "FILE", help: "the page's bytes" },
  ],
  options: { humanReadable, vendorSpecific },
  async run({ positionals: [kind, file = ""], options }) {
    const page = PAGES.find((candidate) => candidate.kind === kind);
    if (!page)
      throw new InputError("bad-argument", `"${kind}" is no kind of page`, { hint: `The kinds are ${KINDS}.` });
    const report = pageReport(page, readInputFile(file, MAX_PAGE_BYTES), { ...options, device: basename(file) });
    const json = asInput(file, report.json);
    return { ...report, json: () => json };
  },
});
