import { digest, type HashAlgorithm } from "../spdm/algorithms.ts";
import { decodeChain } from "../spdm/messages/certificate.ts";
import { equalBytes, toHex } from "../wire/bytes.ts";
import { MalformedError } from "../wire/errors.ts";
import { MAX_CHAIN_CERTIFICATES } from "./evidence.ts";
import { BoundedCache } from "./x509/cache.ts";
import { type Certificate, parseCertificate } from "./x509/certificate.ts";
import { splitDer } from "./x509/der.ts";

/** 16,384 chains of up to 3 kB, or fewer longer ones. */
const CACHED_CHAIN_BYTES = 48 * 1024 * 1024;
const LEAST_CHAIN_WEIGHT = 3 * 1024;

/** What follows from a chain's bytes alone. Nothing in it depends on the time or the trust store. */
export interface OpenedChain {
  id: string;
  size: number;
  rootHash: Uint8Array;
  /** Whether `rootHash` is that of `top`. */
  topIsRoot: boolean;
  /** Leaf first. */
  certificates: readonly Certificate[];
  leaf: Certificate;
  top: Certificate;
}

const vouchedFor = new BoundedCache<OpenedChain>(CACHED_CHAIN_BYTES, ({ size }) => Math.max(size, LEAST_CHAIN_WEIGHT));

/** `chainDigest` must be computed from `bytes`, and never taken from the drive. */
export function openChain(bytes: Uint8Array, hash: HashAlgorithm, chainDigest = digest(hash, bytes)): OpenedChain {
  const id = `${hash.name} ${toHex(chainDigest)}`;
  return vouchedFor.peek(id) ?? parse(id, bytes, hash);
}

/** Only for a chain that an anchor vouched for, so that it takes genuine certificates to crowd others out. */
export function rememberChain(chain: OpenedChain): void {
  vouchedFor.get(chain.id, () => chain);
}

function parse(id: string, bytes: Uint8Array, hash: HashAlgorithm): OpenedChain {
  const container = decodeChain(bytes, hash);
  const certificates = splitDer(container.certificates, "the certificate chain", MAX_CHAIN_CERTIFICATES)
    .map(({ whole }) => parseCertificate(whole))
    .reverse();
  const [leaf, top] = [certificates[0], certificates.at(-1)];
  if (!leaf || !top) throw new MalformedError("the certificate chain is empty");
  const rootHash = Uint8Array.from(container.rootHash);
  const topIsRoot = equalBytes(digest(hash, top.der), rootHash);
  return { id, size: bytes.length, rootHash, topIsRoot, certificates, leaf, top };
}
