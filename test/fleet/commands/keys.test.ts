import { generateKeyPairSync } from "node:crypto";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { calculateJwkThumbprint } from "jose";
import { createKeyFiles, readPrivateKey, readPublicKey } from "../../../src/fleet/signing/keys.ts";
import { scratchFolder } from "../../support/cli.ts";

const folder = scratchFolder();
const path = join(folder, "ops");
const made = createKeyFiles(path);
const [secret, pem] = [path, `${path}.pub`].map((file) => readFileSync(file, "utf8"));

function saved(content) {
  writeFileSync(join(folder, "other"), content);
  return join(folder, "other");
}

test("a new key is its owner's alone, and both halves have the id that jose computes", async () => {
  expect(statSync(path).mode & 0o777).toBe(0o600);
  const { id, key } = readPublicKey(`${path}.pub`);
  const thumbprint = await calculateJwkThumbprint({ ...key.export({ format: "jwk" }) });
  expect([id, made.id, readPrivateKey(path).id]).toEqual([thumbprint, thumbprint, thumbprint]);
});

test("neither half is ever overwritten, and no lone half is left", () => {
  expect(() => createKeyFiles(path)).toThrow(/exists already/);
  expect(readFileSync(path, "utf8")).toBe(secret);
  writeFileSync(join(folder, "half.pub"), "mine");
  expect(() => createKeyFiles(join(folder, "half"))).toThrow(/half.pub: it exists already/);
  expect([existsSync(join(folder, "half")), readFileSync(join(folder, "half.pub"), "utf8")]).toEqual([false, "mine"]);
});

test.each([
  ["a byte-order mark and CRLF", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["a comment and indentation", (text) => `# ops\n${text.replace(/^/gm, "  ")}`],
])("a key saved with %s is read", (_, save) => {
  expect(readPublicKey(saved(save(pem))).id).toBe(made.id);
  expect(readPrivateKey(saved(save(secret))).id).toBe(made.id);
});

const p256 = generateKeyPairSync("ec", { namedCurve: "P-256" }).publicKey.export({ type: "spki", format: "pem" });
const locked = made.key.export({ type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "x" });

test.each([
  ["is a private key", readPublicKey, secret],
  ["is a public key", readPrivateKey, pem],
  ["is an OpenSSH key", readPublicKey, "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 ops@host\n"],
  ["has a passphrase", readPrivateKey, locked],
  ["not Ed25519", readPublicKey, p256],
  ["several keys", readPublicKey, pem + pem],
  ["damaged", readPublicKey, pem.replace(/\n.{8}/, "\n")],
  ["holds no PEM", readPublicKey, ""],
])("a wrong file is refused with: %s", (message, read, content) => {
  expect(() => read(saved(content))).toThrow(message);
});
