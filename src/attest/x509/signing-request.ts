import { AsnConvert } from "@peculiar/asn1-schema";
import * as asn from "@peculiar/asn1-x509";
import { sha256Of } from "../../wire/digests.ts";
import { MalformedError } from "../../wire/errors.ts";
import { type Name, nameOf } from "./certificate.ts";
import { oidOf, sequenceMembers, Tag } from "./der.ts";
import { isSignedBy } from "./signature.ts";

const WHAT = "the signing request";

/** PKCS #10. */
export interface SigningRequest {
  der: Uint8Array;
  subject: Name;
  /** SHA-256 of its SubjectPublicKeyInfo, in hex. */
  keyDigest: string;
  /** Whether the key in it signed it. */
  selfSigned: boolean;
}

export function parseSigningRequest(der: Uint8Array): SigningRequest {
  const [body, scheme, signature] = sequenceMembers(der, WHAT, 3);
  const [, subject, spki] = body ? sequenceMembers(body.whole, WHAT, 4) : [];
  if (!body || !subject || !spki || !scheme || signature?.tag !== Tag.bitString || signature.content[0] !== 0) {
    throw new MalformedError(`${WHAT} is incomplete`);
  }
  const [algorithm, parameters] = sequenceMembers(scheme.whole, WHAT, 2);
  const signed = {
    bytes: body.whole,
    algorithm: oidOf(algorithm),
    parameters: parameters?.whole,
    signature: signature.content.subarray(1),
  };
  const keyDigest = sha256Of(spki.whole);
  const selfSigned = isSignedBy({ fingerprint: sha256Of(der), signed }, { spki: spki.whole, keyDigest });
  try {
    return { der, subject: nameOf(AsnConvert.parse(subject.whole, asn.Name)), keyDigest, selfSigned };
  } catch (cause) {
    throw new MalformedError(`${WHAT} has a damaged subject`, { cause });
  }
}
