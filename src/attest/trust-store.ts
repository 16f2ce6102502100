import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { asInput, InputError } from "../wire/errors.ts";
import { fileError, readInputFile } from "../wire/files.ts";
import { type Certificate, parseCertificate } from "./x509/certificate.ts";
import { certificatesIn } from "./x509/pem.ts";

const MAX_FILE_BYTES = 4 * 1024 * 1024;
const MAX_FOLDER_ENTRIES = 4096;
const MAX_CERTIFICATES_IN_FILE = 1024;
/** Keeps a README's example, or a root that was renamed to `.old` to withdraw it, out of the store. */
const CERTIFICATE_FILE = /^[^.].*\.(pem|crt|cer|cert|der|\d+)$/i;

/** The certificates that the user chose to trust. None is ever implied. */
export interface TrustStore {
  readonly anchors: readonly Certificate[];
}

/** Reads files, and the certificate files directly inside folders. Each path must hold a certificate. */
export function loadTrustStore(paths: readonly string[]): TrustStore {
  return storeOf(
    paths.flatMap((path) => {
      const anchors = filesAt(path).flatMap((file) => anchorsIn(file, readInputFile(file, MAX_FILE_BYTES)));
      return atLeastOne(anchors, path);
    }),
  );
}

/** As `loadTrustStore`, from what the files would hold. */
export function trustStoreOf(contents: readonly (Uint8Array | string)[]): TrustStore {
  return storeOf(
    contents.flatMap((content, index) => {
      const source = `trust anchor ${index + 1}`;
      return atLeastOne(anchorsIn(source, content), source);
    }),
  );
}

function storeOf(anchors: Certificate[]): TrustStore {
  const distinct = new Map(atLeastOne(anchors, "the trust store").map((anchor) => [anchor.fingerprint, anchor]));
  return { anchors: [...distinct.values()] };
}

function anchorsIn(source: string, content: Uint8Array | string): Certificate[] {
  return asInput(source, () => certificatesIn(content, MAX_CERTIFICATES_IN_FILE).map(parseCertificate));
}

function atLeastOne(anchors: Certificate[], source: string): Certificate[] {
  if (anchors.length > 0) return anchors;
  throw new InputError("no-trust-anchor", `${source} holds no certificate`, {
    hint: "Give the vendor's root certificate as PEM or DER. In a folder, name it *.pem, *.crt, *.cer or *.der.",
  });
}

function filesAt(path: string): string[] {
  let names: string[];
  try {
    if (!statSync(path).isDirectory()) return [path];
    names = readdirSync(path);
  } catch (cause) {
    throw fileError("read", path, cause);
  }
  if (names.length > MAX_FOLDER_ENTRIES) {
    throw new InputError("too-large", `${path} has more than ${MAX_FOLDER_ENTRIES} entries`);
  }
  return names
    .filter((name) => CERTIFICATE_FILE.test(name))
    .sort()
    .map((name) => join(path, name))
    .filter(isFile);
}

/** Opening a pipe would wait for ever. */
function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch (cause) {
    throw fileError("read", path, cause);
  }
}

/** The same store with fewer anchors, perhaps none. */
export function withAnchors(trust: TrustStore, keep: (anchor: Certificate) => boolean): TrustStore {
  return { ...trust, anchors: trust.anchors.filter(keep) };
}
