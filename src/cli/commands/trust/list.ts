import { trustFilesAt } from "../../../attest/trust-files.ts";
import { storeOf } from "../../../attest/trust-store.ts";
import { checkCrl } from "../../../attest/x509/revocation.ts";
import { optional, word } from "../../../drive/parameters.ts";
import { printable } from "../../../wire/text.ts";
import { parseTime } from "../../../wire/time.ts";
import { defineCommand } from "../../command.ts";
import { anchorEntry, crlEntry, entryText } from "./entries.ts";

export const command = defineCommand({
  name: "trust list",
  summary: "Show the certificates, keys and CRLs of a trust store, and what in it is not read",
  example: "certs/roots",
  positionals: [{ name: "PATH", help: "a file or folder, as --trust takes it", many: true }],
  options: {
    at: optional(word({ help: "check dates at this time, instead of now" }, "TIME", parseTime)),
  },
  async run({ positionals, options: { at = new Date() } }) {
    const files = positionals.flatMap((path) => trustFilesAt(path));
    const store = storeOf(files);
    const anchors = files.flatMap(({ source, anchors }) =>
      anchors.map((anchor) => anchorEntry(source, anchor, store.revocations, at)),
    );
    const crls = files.flatMap(({ source, crls }) =>
      crls.map((crl) => crlEntry(source, checkCrl(crl, store.anchors), at)),
    );
    const notRead = files.flatMap(({ source, unread }) => unread.map((why) => ({ file: source, why })));
    const paragraphs = [
      ...(anchors.length > 0
        ? anchors.map(entryText)
        : ["No certificate or public key: this store vouches for no drive."]),
      ...crls.map(entryText),
      notRead.map(({ file, why }) => printable(`Not read: ${file}: ${why}`)).join("\n"),
    ];
    return { json: () => ({ anchors, crls, notRead }), text: () => paragraphs.join("\n\n").trimEnd() };
  },
});
