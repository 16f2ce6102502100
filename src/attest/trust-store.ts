import { asInput, InputError } from "../wire/errors.ts";
import { parseTrustFile, TRUST_FILE_NAMES, type TrustFile, trustFilesAt } from "./trust-files.ts";
import type { Anchor } from "./x509/anchor.ts";
import { checkCrl, indexCrls, type Revocations } from "./x509/revocation.ts";

/** The certificates and keys that the user chose to trust. None is ever implied. */
export interface TrustStore {
  readonly anchors: readonly Anchor[];
  readonly revocations?: Revocations;
}

/** Reads files, and the trust files directly inside folders. `contents` are further files, already in memory. */
export function loadTrustStore(paths: readonly string[], contents: readonly (Uint8Array | string)[] = []): TrustStore {
  const store = storeOf([
    ...contents.flatMap((content, index) => {
      const source = `trust anchor ${index + 1}`;
      return notEmpty([parseTrustFile(source, content)], source);
    }),
    ...paths.flatMap((path) => notEmpty(trustFilesAt(path), path)),
  ]);
  if (store.anchors.length === 0) throw noAnchor("the trust store");
  return store;
}

/** As `loadTrustStore`, from what the files would hold. */
export function trustStoreOf(contents: readonly (Uint8Array | string)[]): TrustStore {
  return loadTrustStore([], contents);
}

/** The same store with fewer anchors, perhaps none. Every CRL still counts. */
export function withAnchors(trust: TrustStore, keep: (anchor: Anchor) => boolean): TrustStore {
  return { ...trust, anchors: trust.anchors.filter(keep) };
}

/** Throws where a CRL claims to be from one of the anchors and is not. */
export function storeOf(files: readonly TrustFile[]): Required<TrustStore> {
  const anchors = [
    ...new Map(files.flatMap((file) => file.anchors).map((anchor) => [anchor.fingerprint, anchor])).values(),
  ];
  const crls = files.flatMap(({ source, crls }) => asInput(source, () => crls.map((crl) => checkCrl(crl, anchors))));
  return { anchors, revocations: indexCrls(crls) };
}

export function notEmpty(files: TrustFile[], source: string): TrustFile[] {
  if (files.some(({ anchors, crls }) => anchors.length + crls.length > 0)) return files;
  throw noAnchor(source);
}

function noAnchor(source: string): InputError {
  return new InputError("no-trust-anchor", `${source} holds no certificate or public key`, {
    hint: `Give the vendor's root certificate as PEM or DER. In a folder, name it ${TRUST_FILE_NAMES}.`,
  });
}
