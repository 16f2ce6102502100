import { MAX_CORIM_BYTES, readCorim } from "../../../attest/corim/corim.ts";
import { signingKeyOf } from "../../../attest/corim/cose.ts";
import { fileContent, optional, repeated, string, toggle, word } from "../../../drive/parameters.ts";
import { loadTrust } from "../../../drive/trust.ts";
import { asInput, InputError } from "../../../wire/errors.ts";
import { readInputFile } from "../../../wire/files.ts";
import { parseTime } from "../../../wire/time.ts";
import { defineCommand } from "../../command.ts";
import { note } from "../../output.ts";
import { deliver, referenceOptions, rootName } from "./output.ts";

const MAX_KEY_FILE_BYTES = 1 << 16;

export const command = defineCommand({
  name: "policy import",
  summary: "Print a policy from a vendor's CoRIM reference values",
  example: "release.corim --key vendor-rim.pem --root certs/roots/vendor.pem",
  positionals: [{ name: "FILE", help: "a signed or unsigned CoRIM, or a CoMID" }],
  options: {
    root: repeated(string({ help: "the root certificates that may vouch for these drives" }, "PATH")),
    key: optional(fileContent({ help: "the public key or certificate that signed the manifest" }, MAX_KEY_FILE_BYTES)),
    unverified: toggle({ help: "take the manifest with no signature check" }),
    model: optional(repeated(string({ help: "the Identify model number of these drives" }, "TEXT"))),
    ...referenceOptions,
    at: optional(word({ help: "check the manifest's validity at this time, instead of now" }, "TIME", parseTime)),
  },
  async run({ positionals: [file = ""], options, format }) {
    const { key: keyFile, unverified, model: models, ignore, at = new Date() } = options;
    if ((keyFile === undefined) !== unverified) {
      throw new InputError("bad-argument", "give either --key, or --unverified to take the manifest on trust");
    }
    const key = keyFile ? asInput("--key", () => signingKeyOf(keyFile)) : "unverified";
    const { name, sets, unchecked } = asInput(file, () => readCorim(readInputFile(file, MAX_CORIM_BYTES), { key, at }));
    const { anchors } = await loadTrust(options.root);
    const roots = new Set(await Promise.all(anchors.map(({ keyDigest }) => rootName(keyDigest, options.root))));

    if (unverified) note(`No signature was checked: ${file} is only as good as the way it reached you.`);
    if (unchecked.length > 0) note(`A policy cannot check the manifest's ${unchecked.join(", ")}.`);
    const kind = { name: options.name ?? name, ...(models && { models }), roots: [...roots] };
    return deliver({ ...kind, ...(ignore && { ignore }), sets }, { add: options.add, format });
  },
});
