import { basename } from "node:path";
import { humanReadable, pageReport, vendorSpecific } from "../../drive/operations/shared/page-view.ts";
import { fileContent, optional } from "../../drive/parameters.ts";
import { PAGES } from "../../nvme/pages/index.ts";
import { type IdNs, idNsLayout } from "../../nvme/pages/namespaces/id-ns.ts";
import { decodePage } from "../../nvme/pages/page.ts";
import { znsIdNsPage } from "../../nvme/pages/zones/id-ns.ts";
import { asInput, InputError } from "../../wire/errors.ts";
import { readInputFile } from "../../wire/files.ts";
import { defineCommand } from "../command.ts";

const MAX_PAGE_BYTES = 1 << 20;
const pagesWith = (namespace?: IdNs) => [...PAGES, znsIdNsPage(namespace)];
const KINDS = pagesWith().map(({ kind }) => kind);

export const command = defineCommand({
  name: "decode",
  summary: "Show a page that was saved with -o binary",
  example: "id-ctrl id-ctrl.bin -o json",
  positionals: [
    { name: "KIND", help: KINDS.join(", "), choices: KINDS },
    { name: "FILE", help: "the page's bytes" },
  ],
  options: {
    humanReadable,
    vendorSpecific,
    idNs: optional(
      fileContent({ help: "for zns-id-ns: the saved id-ns page, which has the format count" }, MAX_PAGE_BYTES),
    ),
  },
  async run({ positionals: [kind, file = ""], options: { idNs, ...options } }) {
    if (idNs && kind !== "zns-id-ns") throw new InputError("bad-argument", "--id-ns goes only with zns-id-ns");
    const namespace = idNs && asInput("--id-ns", () => decodePage(idNsLayout, idNs));
    const page = pagesWith(namespace).find((candidate) => candidate.kind === kind);
    if (!page)
      throw new InputError("bad-argument", `"${kind}" is no kind of page`, {
        hint: `The kinds are ${KINDS.join(", ")}.`,
      });
    const report = pageReport(page, readInputFile(file, MAX_PAGE_BYTES), { ...options, device: basename(file) });
    const json = asInput(file, report.json);
    return { ...report, json: () => json };
  },
});
