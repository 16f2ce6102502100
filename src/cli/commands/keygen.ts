import { createKeyFiles } from "../../fleet/signing/keys.ts";
import { InputError } from "../../wire/errors.ts";
import { table } from "../../wire/table.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  name: "keygen",
  summary: "Make an Ed25519 key that signs remote commands",
  example: "alice.key",
  positionals: [{ name: "FILE", help: "the private key; the public one goes to FILE.pub. Neither may exist" }],
  options: {},
  async run({ positionals: [file = ""], format }) {
    if (format === "binary") throw new InputError("bad-argument", "this result has no binary form");
    const made = { privateKey: file, publicKey: `${file}.pub`, keyId: createKeyFiles(file).id };
    const rows = [
      ["Private key", made.privateKey],
      ["Public key", made.publicKey],
      ["Key id", made.keyId],
    ];
    return { json: () => made, text: () => table(rows) };
  },
});
