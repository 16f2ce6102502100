import { randomUUID } from "node:crypto";
import { existsSync, linkSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { readTrustFile, type TrustFile, trustFilesAt } from "../../../attest/trust-files.ts";
import { notEmpty, storeOf } from "../../../attest/trust-store.ts";
import { type Anchor, isBareKey, parseBareKey } from "../../../attest/x509/anchor.ts";
import { Label, toPem } from "../../../attest/x509/pem.ts";
import { checkCrl } from "../../../attest/x509/revocation.ts";
import { publicKeyOf } from "../../../attest/x509/signature.ts";
import { repeated, string, toggle, withDefault, word } from "../../../drive/parameters.ts";
import { asInput, InputError, MalformedError, RefusedError } from "../../../wire/errors.ts";
import { fileError } from "../../../wire/files.ts";
import { afterChange } from "../../changes.ts";
import { defineCommand } from "../../command.ts";
import { anchorEntry, crlEntry, entryText } from "./entries.ts";

const MAX_STEM_CHARACTERS = 48;
const FINGERPRINT_CHARACTERS_IN_NAME = 16;

const fingerprint = word(
  { help: "the SHA-256 fingerprint to expect; give one for each certificate or key" },
  "HEX",
  (text) => {
    const hex = text.replace(/^sha-?256( fingerprint)?[:=]/i, "").replace(/[: ]/g, "");
    if (!/^[0-9a-f]{64}$/i.test(hex)) throw new MalformedError("must be 64 hexadecimal digits, with or without colons");
    return hex.toLowerCase();
  },
);

export const command = defineCommand({
  name: "trust add",
  summary: "Add CA certificates, public keys or CRLs to a trust store",
  example: "vendor-root.crt --store certs/roots",
  positionals: [{ name: "FILE", help: "PEM, with any text around its blocks, or DER" }],
  options: {
    store: string({ help: "the store's folder, which is made if it is missing" }, "FOLDER"),
    fingerprint: withDefault(repeated(fingerprint), []),
    bareKey: toggle({ help: "take a certificate that is not a CA's, and store only its public key" }),
  },
  async run({ positionals: [path = ""], options: { store: folder, fingerprint: expected, bareKey }, format }) {
    const given = readTrustFile(path);
    if (given.holdsPrivateKey) {
      throw new InputError("private-key", `${path} holds a private key, which a trust store must never have`, {
        hint: "Give a file with only the certificate or the public key.",
      });
    }
    notEmpty([given], path);
    if (expected.length > 0) requireFingerprints(given, expected);
    const anchors = given.anchors.map((anchor) => asInput(path, () => asStored(anchor, bareKey)));
    const present = filesIn(folder);
    const store = storeOf([...present, { ...given, anchors }]);

    const at = new Date();
    // CRLs go first, so that a reader never sees a root without the revocations that came with it.
    const items = [
      ...given.crls.map((crl) => ({
        item: crl,
        label: Label.crl,
        name: fileName(crl.issuer.text, crl.fingerprint, "crl"),
        entry: (file: string) => crlEntry(file, checkCrl(crl, store.anchors), at),
      })),
      ...anchors.map((anchor) => ({
        item: anchor,
        label: isBareKey(anchor) ? Label.key : Label.certificate,
        name: fileName(isBareKey(anchor) ? "key" : anchor.subject.text, anchor.fingerprint, "pem"),
        entry: (file: string) => anchorEntry(file, anchor, store.revocations, at),
      })),
    ];
    const plan = [...new Map(items.map((each) => [each.item.fingerprint, each])).values()].map((each) => {
      const holder = present.find((file) => holds(file, each.item.fingerprint));
      const file = holder?.source ?? join(folder, each.name);
      if (!holder && existsSync(file)) {
        throw new InputError("file-exists", `${file} exists and holds something else`, {
          hint: "Rename or remove it.",
        });
      }
      return { ...each, file, added: !holder };
    });
    for (const { file, label, item, added } of plan) if (added) linkNewFile(file, toPem(label, item.der));

    const entries = plan.map(({ entry, file, added }) => ({
      ...entry(file),
      status: added ? "added" : "already there",
    }));
    const advice =
      expected.length === 0 && anchors.length > 0
        ? ["Compare each fingerprint with one that the vendor gave you by another route."]
        : [];
    return afterChange(
      { json: () => ({ entries }), text: () => [...entries.map(entryText), ...advice].join("\n\n") },
      format,
    );
  },
});

/** One good root in a bundle must not bring others in with it. */
function requireFingerprints(file: TrustFile, expected: readonly string[]): void {
  const stranger = file.anchors.find(({ fingerprint }) => !expected.includes(fingerprint));
  const missing = expected.find((fingerprint) => !holds(file, fingerprint));
  if (!stranger && !missing) return;
  const why = stranger
    ? `"${stranger.subject.text}" has the fingerprint ${stranger.fingerprint}, which was not given`
    : `nothing in it has the fingerprint ${missing}`;
  throw new RefusedError("fingerprint-mismatch", `${file.source}: ${why}; nothing was added`, {
    hint: "Check where the file came from. A bundle needs one --fingerprint for each certificate or key.",
  });
}

function holds({ anchors, crls }: TrustFile, wanted: string): boolean {
  return [...anchors, ...crls].some(({ fingerprint }) => fingerprint === wanted);
}

function asStored(anchor: Anchor, bareKey: boolean): Anchor {
  if (!publicKeyOf(anchor))
    throw new MalformedError(`"${anchor.subject.text}" has a key that is weak or of an unknown kind`);
  if (isBareKey(anchor) || anchor.isCa) return anchor;
  if (bareKey) return parseBareKey(anchor.spki);
  throw new MalformedError(`"${anchor.subject.text}" is not a CA's certificate; nothing was added`, {
    hint: "Add the vendor's root instead. To trust this one device's key, pass --bare-key.",
  });
}

function filesIn(folder: string): TrustFile[] {
  if (!existsSync(folder)) return [];
  if (!statSync(folder).isDirectory()) throw new InputError("bad-argument", `--store ${folder} is not a folder`);
  return trustFilesAt(folder);
}

function fileName(subject: string, fingerprint: string, ending: string): string {
  const words = (/CN=([^,]*)/.exec(subject)?.[1] ?? subject).toLowerCase().match(/[a-z0-9]+/g) ?? ["unnamed"];
  return `${words.join("-").slice(0, MAX_STEM_CHARACTERS)}-${fingerprint.slice(0, FINGERPRINT_CHARACTERS_IN_NAME)}.${ending}`;
}

/** A store skips hidden files, and a link appears whole or not at all. Unlike a rename, it never replaces a file. */
function linkNewFile(file: string, content: string): void {
  const draft = join(dirname(file), `.${randomUUID()}`);
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(draft, content, { flag: "wx", mode: 0o644, flush: true });
    linkSync(draft, file);
  } catch (cause) {
    throw fileError("write", file, cause);
  } finally {
    if (existsSync(draft)) rmSync(draft);
  }
}
