import { readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { asInput, InputError } from "../wire/errors.ts";
import { fileError, readInputFile } from "../wire/files.ts";
import { type Anchor, parseBareKey } from "./x509/anchor.ts";
import { parseCertificate } from "./x509/certificate.ts";
import { type Crl, parseCrl } from "./x509/crl.ts";
import { blocksIn, Label, labelled } from "./x509/pem.ts";

const MAX_FILE_BYTES = 16 * 1024 * 1024;
const MAX_FOLDER_ENTRIES = 4096;
const MAX_BLOCKS_IN_FILE = 1024;
/** Keeps a README's example, an operator's `.pub`, or a root renamed to `.old` to withdraw it, out of the store. */
const TRUST_FILE = /^[^.].*\.(pem|crt|cer|cert|der|crl|r?\d+)$/i;
const CRL_FILE = /\.(crl(\.\w+)?|r\d+)$|^crl\./i;
export const TRUST_FILE_NAMES = "*.pem, *.crt, *.cer, *.der or *.crl";

export interface TrustFile {
  source: string;
  anchors: Anchor[];
  crls: Crl[];
  /** Why the file, or parts of it, are not read. */
  unread: string[];
  holdsPrivateKey: boolean;
}

/** One file, or every entry directly inside a folder. */
export function trustFilesAt(path: string): TrustFile[] {
  if (!inspect(path, () => statSync(path).isDirectory())) return [readTrustFile(path)];
  const names = inspect(path, () => readdirSync(path));
  if (names.length > MAX_FOLDER_ENTRIES) {
    throw new InputError("too-large", `${path} has more than ${MAX_FOLDER_ENTRIES} entries`);
  }
  return names.sort().map((name) => {
    const source = join(path, name);
    const skip = (why: string) => ({ source, anchors: [], crls: [], unread: [why], holdsPrivateKey: false });
    if (!TRUST_FILE.test(name))
      return skip(name.startsWith(".") ? "it is hidden" : `it is not a file named ${TRUST_FILE_NAMES}`);
    // Opening a pipe would wait for ever.
    return inspect(source, () => statSync(source).isFile()) ? readTrustFile(source) : skip("it is not a regular file");
  });
}

export function readTrustFile(path: string): TrustFile {
  const file = parseTrustFile(path, readInputFile(path, MAX_FILE_BYTES));
  // A failed download must not lift every revocation.
  if (CRL_FILE.test(basename(path)) && file.crls.length === 0) {
    throw new InputError("bad-file", `${path} holds no CRL`, { hint: "Get the CRL from the vendor again." });
  }
  return file;
}

export function parseTrustFile(source: string, content: Uint8Array | string): TrustFile {
  return asInput(source, () => {
    const blocks = blocksIn(content, MAX_BLOCKS_IN_FILE);
    const certificates = labelled(blocks, Label.certificate).map(parseCertificate);
    // `openssl x509 -pubkey` prints both, and the key alone would lift the certificate's dates and limits.
    const keys = labelled(blocks, Label.key)
      .map(parseBareKey)
      .filter((key) => !certificates.some(({ keyDigest }) => keyDigest === key.keyDigest));
    const others = [...new Set(blocks.filter(({ der }) => !der).map(({ label }) => label))];
    return {
      source,
      anchors: [...certificates, ...keys],
      crls: labelled(blocks, Label.crl).map(parseCrl),
      unread:
        blocks.length > 0
          ? others.map((label) => `its ${label} block has no use in a trust store`)
          : ["it is neither PEM nor DER"],
      holdsPrivateKey: others.some((label) => label.includes("PRIVATE KEY")),
    };
  });
}

function inspect<T>(path: string, look: () => T): T {
  try {
    return look();
  } catch (cause) {
    throw fileError("read", path, cause);
  }
}
