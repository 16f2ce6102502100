import { generateKeyPairSync, sign } from "node:crypto";

// Writes DER by hand, so that the certificates owe nothing to the parser under test and can break any rule.
export function der(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = content.length;
  const digits = [size >> 16, size >> 8, size].filter((rest) => rest > 0).map((rest) => rest & 0xff);
  const length = size < 0x80 ? [size] : [0x80 + digits.length, ...digits];
  return Buffer.concat([Buffer.from([tag, ...length]), content]);
}

export const sequence = (...parts) => der(0x30, ...parts);
const base128 = (arc, more = 0) => [...(arc > 127 ? base128(arc >> 7, 0x80) : []), (arc & 0x7f) | more];
const TRUE = der(1, [0xff]);

export function oid(text) {
  const [first, second, ...rest] = text.split(".").map(Number);
  return der(6, ...[first * 40 + second, ...rest].map((arc) => base128(arc)));
}

export const extension = (id, critical, value = sequence()) => sequence(oid(id), critical ? TRUE : [], der(4, value));
export const ca = (limit) => extension("2.5.29.19", true, sequence(TRUE, limit === undefined ? [] : der(2, [limit])));
export const notCa = extension("2.5.29.19", true);
export const signsData = extension("2.5.29.15", true, der(3, [7, 0x80]));
export const signsCertificates = extension("2.5.29.15", true, der(3, [2, 0x04]));
export const purposes = (...ids) => extension("2.5.29.37", true, sequence(...ids.map(oid)));

export const newKeys = (namedCurve = "P-256") => generateKeyPairSync("ec", { namedCurve });

/** What follows a slash is the name's serialNumber. */
const nameOf = (name) =>
  sequence(...name.split("/").map((part, at) => der(0x31, sequence(oid(at ? "2.5.4.5" : "2.5.4.3"), der(0x0c, part)))));
const yearOf = (year) => der(0x18, `${year}0101000000Z`);

/** Self-signed where there is no issuer. */
export function issue(name, issuer, options = {}) {
  const { keys = newKeys(), extensions = [], from = 2020, to = 2060, serial = [1] } = options;
  const { algorithm = "1.2.840.10045.4.3.2", hash = "sha256" } = options;
  const signer = issuer ?? { name, keys };
  const body = sequence(
    der(0xa0, der(2, [2])),
    der(2, serial),
    sequence(oid(algorithm)),
    nameOf(signer.name),
    sequence(yearOf(from), yearOf(to)),
    nameOf(name),
    keys.publicKey.export({ type: "spki", format: "der" }),
    extensions.length > 0 ? der(0xa3, sequence(...extensions)) : [],
  );
  const signature = der(3, [0], sign(hash, body, signer.keys.privateKey));
  return { name, keys, der: sequence(body, sequence(oid(options.outerAlgorithm ?? algorithm)), signature) };
}

/** Each entry is a serial number's bytes. */
export function crl(issuer, serials, { from = 2026, to = 2028, extensions = [], entryExtension } = {}) {
  const algorithm = sequence(oid("1.2.840.10045.4.3.2"));
  const tail = Buffer.concat([yearOf(from), ...(entryExtension ? [sequence(entryExtension)] : [])]);
  const entries = serials.map((serial) => sequence(der(2, serial), tail));
  const body = sequence(
    der(2, [1]),
    algorithm,
    nameOf(issuer.name),
    yearOf(from),
    yearOf(to),
    entries.length > 0 ? sequence(Buffer.concat(entries)) : [],
    extensions.length > 0 ? der(0xa0, sequence(...extensions)) : [],
  );
  return {
    label: "X509 CRL",
    der: sequence(body, algorithm, der(3, [0], sign("sha256", body, issuer.keys.privateKey))),
  };
}

export const bareKey = ({ keys }) => ({
  label: "PUBLIC KEY",
  der: keys.publicKey.export({ type: "spki", format: "der" }),
});

export function pem({ der, label = "CERTIFICATE" }) {
  const lines = der.toString("base64").replace(/.{64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}\n-----END ${label}-----\n`;
}
