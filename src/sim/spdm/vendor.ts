import {
  createPrivateKey,
  generateKeyPair,
  type KeyObject,
  type KeyPairKeyObjectResult,
  X509Certificate,
} from "node:crypto";
import { promisify } from "node:util";
import {
  HASH_ALGORITHMS,
  Hash,
  type HashAlgorithm,
  SIGNATURE_ALGORITHMS,
  Signature,
  type SignatureAlgorithm,
} from "../../spdm/algorithms.ts";
import { keyFits } from "../../spdm/signature.ts";
import { fromBase64, toBase64 } from "../../wire/bytes.ts";
import { MalformedError, messageOf } from "../../wire/errors.ts";
import type { DriveNames, Issuer } from "./certificates.ts";

/** A made-up manufacturer. Every one has the same names, so only keys tell two apart. */
export interface SimVendor {
  readonly signature: SignatureAlgorithm;
  readonly hash: HashAlgorithm;
  readonly rootDer: Uint8Array;
  readonly rootPem: string;
  readonly intermediateDer: Uint8Array;
  issueLeaf(publicKey: KeyObject, drive: DriveNames): Promise<Uint8Array>;
  /** For `importSimVendor`. It holds the intermediate's private key. */
  export(): Record<"signature" | "hash" | "root" | "intermediate" | "key", string>;
}

export function generateKeys(signature: SignatureAlgorithm): Promise<KeyPairKeyObjectResult> {
  const generate = promisify(generateKeyPair);
  return signature.family === "ecdsa"
    ? generate("ec", { namedCurve: signature.nodeCurve })
    : generate("rsa", { modulusLength: signature.modulusBits });
}

export async function createSimVendor({
  signature = Signature.p384,
  hash = Hash.sha384,
}: {
  signature?: SignatureAlgorithm;
  hash?: HashAlgorithm;
} = {}): Promise<SimVendor> {
  const [rootKeys, keys, certificates] = await Promise.all([
    generateKeys(signature),
    generateKeys(signature),
    import("./certificates.ts"),
  ]);
  const root = { signature, hash, key: rootKeys.privateKey };
  return vendorOf(
    { signature, hash, key: keys.privateKey },
    await certificates.rootCertificate(root),
    await certificates.intermediateCertificate(root, keys.publicKey),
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
    const key = createPrivateKey(text("key"));
    const certificate = new X509Certificate(intermediate);
    const chained = certificate.verify(new X509Certificate(root).publicKey);
    if (!chained || !keyFits(signature, key) || !certificate.checkPrivateKey(key)) {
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
    issueLeaf: async (publicKey, drive) =>
      (await import("./certificates.ts")).leafCertificate(issuer, publicKey, drive),
    export: () => ({
      signature: signature.name,
      hash: hash.name,
      root: toBase64(rootDer),
      intermediate: toBase64(intermediateDer),
      key: key.export({ type: "pkcs8", format: "pem" }).toString(),
    }),
  };
}
