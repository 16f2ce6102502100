import { createPrivateKey, generateKeyPair, randomBytes, X509Certificate } from "node:crypto";
import { promisify } from "node:util";
import {
  HASH_ALGORITHMS,
  Hash,
  type HashAlgorithm,
  SIGNATURE_ALGORITHMS,
  Signature,
  type SignatureAlgorithm,
} from "../../spdm/algorithms.ts";
import { ML_DSA_SEED_SIZE, MlDsaPrivateKey, type PrivateKey, publicHalf } from "../../spdm/private-key.ts";
import { type PublicKey, spkiOf } from "../../spdm/public-key.ts";
import { keyFits } from "../../spdm/signature.ts";
import { asBuffer, fromBase64, toBase64 } from "../../wire/bytes.ts";
import { MalformedError, messageOf } from "../../wire/errors.ts";
import type { DriveNames } from "./certificates.ts";
import type { Issuer } from "./der.ts";

/** A made-up manufacturer. Every one has the same names, so only keys tell two apart. */
export interface SimVendor {
  readonly signature: SignatureAlgorithm;
  readonly hash: HashAlgorithm;
  readonly rootDer: Uint8Array;
  readonly rootPem: string;
  readonly intermediateDer: Uint8Array;
  /** A drive that issues its own alias certificate gets an authority's certificate. */
  issueLeaf(publicKey: PublicKey, drive: DriveNames, isAuthority?: boolean): Promise<Uint8Array>;
  /** For `importSimVendor`. It holds the intermediate's private key. */
  export(): Record<"signature" | "hash" | "root" | "intermediate" | "key", string>;
}

export async function generateKey(signature: SignatureAlgorithm): Promise<PrivateKey> {
  const generate = promisify(generateKeyPair);
  switch (signature.family) {
    case "mldsa":
      return new MlDsaPrivateKey(signature.keyType, randomBytes(ML_DSA_SEED_SIZE));
    case "eddsa":
      return (await (signature.keyType === "ed448" ? generate("ed448", {}) : generate("ed25519", {}))).privateKey;
    case "ecdsa":
      return (await generate("ec", { namedCurve: signature.nodeCurve })).privateKey;
    default:
      return (await generate("rsa", { modulusLength: signature.modulusBits })).privateKey;
  }
}

export async function createSimVendor({
  signature = Signature.p384,
  hash = Hash.sha384,
}: {
  signature?: SignatureAlgorithm;
  hash?: HashAlgorithm;
} = {}): Promise<SimVendor> {
  const [rootKey, key, certificates] = await Promise.all([
    generateKey(signature),
    generateKey(signature),
    import("./certificates.ts"),
  ]);
  const root = { signature, hash, key: rootKey };
  return vendorOf(
    { signature, hash, key },
    certificates.rootCertificate(root),
    certificates.intermediateCertificate(root, publicHalf(key)),
  );
}

let processVendor: Promise<SimVendor> | undefined;

/** The vendor of every simulated drive in this process that names no other. */
export function defaultSimVendor(): Promise<SimVendor> {
  processVendor ??= createSimVendor();
  return processVendor;
}

/** Takes what `export` returned. Anything else is a MalformedError. */
export function importSimVendor(value: unknown): SimVendor {
  const text = (name: string): string => {
    const field: unknown = typeof value === "object" && value !== null ? Reflect.get(value, name) : undefined;
    if (typeof field !== "string") throw new MalformedError(`"${name}" is missing`);
    return field;
  };
  try {
    const signature = SIGNATURE_ALGORITHMS.find(({ name }) => name === text("signature"));
    const hash = HASH_ALGORITHMS.find(({ name }) => name === text("hash"));
    if (!signature || !hash) throw new MalformedError("it names an unknown algorithm");
    const [root, intermediate] = [fromBase64(text("root")), fromBase64(text("intermediate"))];
    const key =
      signature.family === "mldsa"
        ? new MlDsaPrivateKey(signature.keyType, fromBase64(text("key")))
        : createPrivateKey(text("key"));
    const certificate = new X509Certificate(intermediate);
    const rootCertificate = new X509Certificate(root);
    // Node.js 20 reads a certificate with ML-DSA, but cannot check its signature.
    const chained = key instanceof MlDsaPrivateKey || certificate.verify(rootCertificate.publicKey);
    const publicKey = publicHalf(key);
    if (!chained || !keyFits(signature, publicKey) || !certificate.raw.includes(asBuffer(spkiOf(publicKey)))) {
      throw new MalformedError("its key and certificates do not belong together");
    }
    return vendorOf({ signature, hash, key }, root, intermediate);
  } catch (cause) {
    throw new MalformedError(`not a simulated vendor: ${messageOf(cause)}`, { cause });
  }
}

function vendorOf(issuer: Issuer, rootDer: Uint8Array, intermediateDer: Uint8Array): SimVendor {
  const { signature, hash, key } = issuer;
  return {
    signature,
    hash,
    rootDer,
    rootPem: new X509Certificate(rootDer).toString(),
    intermediateDer,
    issueLeaf: async (publicKey, drive, isAuthority = false) =>
      (await import("./certificates.ts")).deviceCertificate(issuer, publicKey, drive, isAuthority),
    export: () => ({
      signature: signature.name,
      hash: hash.name,
      root: toBase64(rootDer),
      intermediate: toBase64(intermediateDer),
      key:
        key instanceof MlDsaPrivateKey
          ? toBase64(key.exportSeed())
          : key.export({ type: "pkcs8", format: "pem" }).toString(),
    }),
  };
}
