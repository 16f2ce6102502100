// Loaded only when a certificate is made, since the X.509 library is slow to start.
import "reflect-metadata";
import { randomBytes } from "node:crypto";
import * as x509 from "@peculiar/x509";
import { digest, Hash } from "../../spdm/algorithms.ts";
import { publicHalf } from "../../spdm/private-key.ts";
import { type PublicKey, spkiOf } from "../../spdm/public-key.ts";
import { toHex } from "../../wire/bytes.ts";
import { der, type Issuer, oid, signatureAlgorithmOf, signed, Tag } from "./der.ts";

const MANUFACTURER = "Sideband Simulator";
const ROOT: x509.JsonNameParams = [{ O: [MANUFACTURER] }, { CN: ["Simulated Root CA"] }];
const INTERMEDIATE: x509.JsonNameParams = [{ O: [MANUFACTURER] }, { CN: ["Simulated Device CA"] }];
const VALIDITY = der(
  Tag.sequence,
  der(Tag.utcTime, Buffer.from("000101000000Z")),
  der(Tag.generalizedTime, Buffer.from("99991231235959Z")),
);
const X509_V3 = 2;

const SERIAL_NUMBER = "2.5.4.5";
const SUBJECT_ALT_NAME = "2.5.29.17";
const RESPONDER_AUTHENTICATION = "1.3.6.1.4.1.412.274.3";
const DEVICE_INFO = "1.3.6.1.4.1.412.274.1";
const PRINTABLE_STRING = /^[A-Za-z0-9 '()+,./:=?-]*$/;

export interface DriveNames {
  model: string;
  serial: string;
}

export function rootCertificate(root: Issuer): Uint8Array {
  return issue(root, ROOT, ROOT, publicHalf(root.key), authority(1));
}

export function intermediateCertificate(root: Issuer, publicKey: PublicKey): Uint8Array {
  return issue(root, ROOT, INTERMEDIATE, publicKey, authority(0));
}

export function leafCertificate(issuer: Issuer, publicKey: PublicKey, drive: DriveNames): Uint8Array {
  const { model, serial } = drive;
  const serialNumber = PRINTABLE_STRING.test(serial) ? { printableString: serial } : { utf8String: serial };
  const deviceInfo = der(Tag.context0, der(Tag.utf8, Buffer.from(`${MANUFACTURER}:${model}:${serial}`)));
  const otherName = der(Tag.context0, oid(DEVICE_INFO), deviceInfo);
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

function issue(
  signer: Issuer,
  issuer: x509.JsonNameParams,
  subject: x509.JsonNameParams,
  publicKey: PublicKey,
  extensions: x509.Extension[],
): Uint8Array {
  const identifiers = [
    new x509.SubjectKeyIdentifierExtension(keyIdentifier(publicKey)),
    new x509.AuthorityKeyIdentifierExtension(keyIdentifier(publicHalf(signer.key))),
  ];
  const encoded = [...extensions, ...identifiers].map(({ rawData }) => new Uint8Array(rawData));
  // The library signs only through WebCrypto, which has no ML-DSA.
  return signed(
    signer,
    der(
      Tag.sequence,
      der(Tag.context0, der(Tag.integer, Uint8Array.of(X509_V3))),
      der(Tag.integer, Uint8Array.of(1), randomBytes(15)),
      signatureAlgorithmOf(signer),
      nameOf(issuer),
      VALIDITY,
      nameOf(subject),
      spkiOf(publicKey),
      der(Tag.context3, der(Tag.sequence, ...encoded)),
    ),
  );
}

function nameOf(name: x509.JsonNameParams): Uint8Array {
  return new Uint8Array(new x509.Name(name).toArrayBuffer());
}

function keyIdentifier(publicKey: PublicKey): string {
  return toHex(digest(Hash.sha256, spkiOf(publicKey)).subarray(0, 20));
}
