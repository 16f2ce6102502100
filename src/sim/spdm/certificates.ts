// Loaded only when a certificate is made, since the X.509 library is slow to start.
import "reflect-metadata";
import { createPublicKey, type KeyObject, webcrypto } from "node:crypto";
import * as x509 from "@peculiar/x509";
import type { HashAlgorithm, SignatureAlgorithm } from "../../spdm/algorithms.ts";
import { concat, fromHex } from "../../wire/bytes.ts";
import { Writer } from "../../wire/writer.ts";

const MANUFACTURER = "Sideband Simulator";
const ROOT: x509.JsonNameParams = [{ O: [MANUFACTURER] }, { CN: ["Simulated Root CA"] }];
const INTERMEDIATE: x509.JsonNameParams = [{ O: [MANUFACTURER] }, { CN: ["Simulated Device CA"] }];
const VALIDITY = { notBefore: new Date("2000-01-01T00:00:00Z"), notAfter: new Date("9999-12-31T23:59:59Z") };

const SERIAL_NUMBER = "2.5.4.5";
const SUBJECT_ALT_NAME = "2.5.29.17";
const RESPONDER_AUTHENTICATION = "1.3.6.1.4.1.412.274.3";
/** 1.3.6.1.4.1.412.274.1 */
const DEVICE_INFO = fromHex("2b06010401831c821201");
const PRINTABLE_STRING = /^[A-Za-z0-9 '()+,./:=?-]*$/;
const Tag = { oid: 0x06, utf8: 0x0c, sequence: 0x30, context0: 0xa0 } as const;

export interface Issuer {
  signature: SignatureAlgorithm;
  hash: HashAlgorithm;
  key: KeyObject;
}

export interface DriveNames {
  model: string;
  serial: string;
}

export function rootCertificate(root: Issuer): Promise<Uint8Array> {
  return issue(root, ROOT, ROOT, createPublicKey(root.key), authority(1));
}

export function intermediateCertificate(root: Issuer, publicKey: KeyObject): Promise<Uint8Array> {
  return issue(root, ROOT, INTERMEDIATE, publicKey, authority(0));
}

export function leafCertificate(issuer: Issuer, publicKey: KeyObject, drive: DriveNames): Promise<Uint8Array> {
  const { model, serial } = drive;
  const serialNumber = PRINTABLE_STRING.test(serial) ? { printableString: serial } : { utf8String: serial };
  const deviceInfo = der(Tag.context0, der(Tag.utf8, Buffer.from(`${MANUFACTURER}:${model}:${serial}`)));
  const otherName = der(Tag.context0, concat(der(Tag.oid, DEVICE_INFO), deviceInfo));
  const subject: x509.JsonNameParams = [{ CN: [{ utf8String: model }] }, { [SERIAL_NUMBER]: [serialNumber] }];
  return issue(issuer, INTERMEDIATE, subject, publicKey, [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([RESPONDER_AUTHENTICATION]),
    new x509.Extension(SUBJECT_ALT_NAME, false, Uint8Array.from(der(Tag.sequence, otherName))),
  ]);
}

function authority(pathLength: number): x509.Extension[] {
  return [
    new x509.BasicConstraintsExtension(true, pathLength, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
  ];
}

async function issue(
  { signature, hash, key }: Issuer,
  issuer: x509.JsonNameParams,
  subject: x509.JsonNameParams,
  publicKey: KeyObject,
  extensions: x509.Extension[],
): Promise<Uint8Array> {
  const algorithm =
    signature.family === "ecdsa"
      ? { name: "ECDSA", namedCurve: signature.name.replace("ECDSA-P", "P-"), hash: hash.name }
      : { name: "RSASSA-PKCS1-v1_5", hash: hash.name };
  const pkcs8 = key.export({ type: "pkcs8", format: "der" });
  const certificate = await x509.X509CertificateGenerator.create({
    ...VALIDITY,
    issuer: new x509.Name(issuer),
    subject: new x509.Name(subject),
    publicKey: spki(publicKey),
    signingKey: await webcrypto.subtle.importKey("pkcs8", pkcs8, algorithm, false, ["sign"]),
    signingAlgorithm: algorithm,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(spki(publicKey)),
      await x509.AuthorityKeyIdentifierExtension.create(spki(createPublicKey(key))),
    ],
  });
  return new Uint8Array(certificate.rawData);
}

function spki(publicKey: KeyObject): x509.PublicKey {
  return new x509.PublicKey(Uint8Array.from(publicKey.export({ type: "spki", format: "der" })));
}

/** The library cannot write this kind of other-name. */
function der(tag: number, content: Uint8Array): Uint8Array {
  const writer = new Writer().u8(tag);
  if (content.length >= 0x80) writer.u8(0x81);
  return writer.u8(content.length).bytes(content).finish();
}
