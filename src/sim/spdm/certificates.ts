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
const HARDWARE_IDENTITY = "1.3.6.1.4.1.412.274.2";
const SPDM_EXTENSION = "1.3.6.1.4.1.412.274.6";
const DICE_TCB_INFO = "2.23.133.5.4.1";
const SHA_384 = "2.16.840.1.101.3.4.2.2";
const PRINTABLE_STRING = /^[A-Za-z0-9 '()+,./:=?-]*$/;

export interface DriveNames {
  model: string;
  serial: string;
}

export function rootCertificate(root: Issuer): Uint8Array {
  return issue(root, ROOT, ROOT, publicHalf(root.key), authority(2));
}

export function intermediateCertificate(root: Issuer, publicKey: PublicKey): Uint8Array {
  return issue(root, ROOT, INTERMEDIATE, publicKey, authority(1));
}

export function deviceCertificate(
  issuer: Issuer,
  publicKey: PublicKey,
  drive: DriveNames,
  isAuthority: boolean,
): Uint8Array {
  const hardware = extension(SPDM_EXTENSION, der(Tag.sequence, der(Tag.sequence, oid(HARDWARE_IDENTITY))));
  const extensions = isAuthority ? [...authority(0), hardware] : responder();
  return issue(issuer, INTERMEDIATE, subjectOf(drive), publicKey, [...extensions, deviceInfo(drive)]);
}

/** What the drive's first layer says of the firmware that it starts. */
export function aliasCertificate(
  device: Issuer,
  publicKey: PublicKey,
  drive: DriveNames & { firmware: string },
): Uint8Array {
  const { model, firmware } = drive;
  const firmwareId = der(Tag.sequence, oid(SHA_384), der(Tag.octetString, digest(Hash.sha384, Buffer.from(firmware))));
  const [vendorTag, modelTag, versionTag, layerTag, fwidsTag] = [0x80, 0x81, 0x82, 0x84, 0xa6];
  const tcbInfo = der(
    Tag.sequence,
    der(vendorTag, Buffer.from(MANUFACTURER)),
    der(modelTag, Buffer.from(model)),
    der(versionTag, Buffer.from(firmware)),
    der(layerTag, Uint8Array.of(1)),
    der(fwidsTag, firmwareId),
  );
  const subject = [...subjectOf(drive), { OU: ["Alias"] }];
  return issue(device, subjectOf(drive), subject, publicKey, [
    ...responder(),
    deviceInfo(drive),
    extension(DICE_TCB_INFO, tcbInfo),
  ]);
}

/** PKCS #10, with no attributes. */
export function signingRequest(device: Issuer, drive: DriveNames): Uint8Array {
  const version = der(Tag.integer, Uint8Array.of(0));
  return signed(
    device,
    der(Tag.sequence, version, nameOf(subjectOf(drive)), spkiOf(publicHalf(device.key)), der(Tag.context0)),
  );
}

function subjectOf({ model, serial }: DriveNames): x509.JsonNameParams {
  const serialNumber = PRINTABLE_STRING.test(serial) ? { printableString: serial } : { utf8String: serial };
  return [{ CN: [{ utf8String: model }] }, { [SERIAL_NUMBER]: [serialNumber] }];
}

function deviceInfo({ model, serial }: DriveNames): x509.Extension {
  const value = der(Tag.context0, der(Tag.utf8, Buffer.from(`${MANUFACTURER}:${model}:${serial}`)));
  return extension(SUBJECT_ALT_NAME, der(Tag.sequence, der(Tag.context0, oid(DEVICE_INFO), value)));
}

function extension(id: string, value: Uint8Array): x509.Extension {
  return new x509.Extension(id, false, Uint8Array.from(value));
}

function responder(): x509.Extension[] {
  return [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([RESPONDER_AUTHENTICATION]),
  ];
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
