import { createHash, createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { InputError } from "../../wire/errors.ts";
import { readTextFile, writeNewFile } from "../../wire/files.ts";

const MAX_KEY_FILE_BYTES = 64 * 1024;
const MAKE_ONE = "Make a key with sideband keygen FILE.";

/** One half of an Ed25519 key pair. */
export interface Key {
  /** The RFC 7638 thumbprint of the public half. */
  id: string;
  key: KeyObject;
}

export function keyOf(key: KeyObject): Key {
  const { crv, kty, x } = key.export({ format: "jwk" });
  return { id: createHash("sha256").update(JSON.stringify({ crv, kty, x })).digest("base64url"), key };
}

export function newKey(): Key {
  return keyOf(createPrivateKey(newPemPair().privateKey));
}

function newPemPair() {
  return generateKeyPairSync("ed25519", {
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
    publicKeyEncoding: { type: "spki", format: "pem" },
  });
}

/** Writes PATH and PATH.pub, or neither. Gives the private key. */
export function createKeyFiles(path: string): Key {
  const { privateKey, publicKey } = newPemPair();
  writeNewFile(path, privateKey, 0o600);
  try {
    writeNewFile(`${path}.pub`, publicKey, 0o644);
  } catch (error) {
    rmSync(path);
    throw error;
  }
  return keyOf(createPrivateKey(privateKey));
}

export function readPrivateKey(path: string): Key {
  const text = readKeyText(path);
  if (text.includes("ENCRYPTED")) {
    throw badKey(path, "has a passphrase", "Decrypt it through a pipe: --key <(openssl pkey -in FILE).");
  }
  if (text.includes("PUBLIC KEY-----") && !text.includes("PRIVATE KEY-----")) {
    throw badKey(path, "is a public key, and signing needs the private one", "Give the file without .pub.");
  }
  return parse(path, text, "PRIVATE KEY", createPrivateKey);
}

/** Undefined if there is none yet. Throws for a damaged one, which is never replaced: its readers have pinned it. */
export function readPrivateKeyIfAny(path: string): Key | undefined {
  return existsSync(path) ? readPrivateKey(path) : undefined;
}

export function readPublicKey(path: string): Key {
  const text = readKeyText(path);
  // Node.js would derive the public half, and the secret would stay where it does not belong.
  if (text.includes("PRIVATE KEY-----")) {
    throw badKey(path, "is a private key, and only the public one belongs here", "Give its .pub file.");
  }
  return parse(path, text, "PUBLIC KEY", createPublicKey);
}

function readKeyText(path: string): string {
  const text = readTextFile(path, MAX_KEY_FILE_BYTES);
  if (/BEGIN (OPENSSH|SSH2) |^\s*(sk-)?(ssh-|ecdsa-sha2-)/m.test(text)) {
    throw badKey(path, "is an OpenSSH key, not a PEM one", MAKE_ONE);
  }
  return text.replace(/^[ \t]+|[ \t]+$/gm, "");
}

function parse(path: string, text: string, label: string, create: (pem: string) => KeyObject): Key {
  const count = text.split(`${label}-----`).length - 1;
  if (count === 0) throw badKey(path, `holds no PEM ${label.toLowerCase()}`, MAKE_ONE);
  if (count > 2) throw badKey(path, "holds several keys", "Keep each key in a file of its own.");
  let key: KeyObject;
  try {
    key = create(text);
  } catch {
    throw badKey(path, `holds a damaged ${label.toLowerCase()}`, "Copy the file again.");
  }
  if (key.asymmetricKeyType !== "ed25519") {
    throw badKey(path, `holds a key of type ${key.asymmetricKeyType}, not Ed25519`, MAKE_ONE);
  }
  return keyOf(key);
}

function badKey(path: string, what: string, hint: string): InputError {
  return new InputError("bad-key", `${path} ${what}`, { hint });
}
