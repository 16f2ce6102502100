import { sha256Of } from "../../wire/digests.ts";
import { MalformedError } from "../../wire/errors.ts";
import type { Certificate } from "./certificate.ts";
import { publicKeyOf } from "./signature.ts";

/** A public key that the user trusts as it is: no name, no dates, no limits. Its fingerprint is its key digest. */
export interface BareKey extends Pick<Certificate, "der" | "fingerprint" | "subject" | "spki" | "keyDigest"> {
  bare: true;
}

export type Anchor = Certificate | BareKey;

export function isBareKey(anchor: Anchor): anchor is BareKey {
  return "bare" in anchor;
}

export function parseBareKey(spki: Uint8Array): BareKey {
  const keyDigest = sha256Of(spki);
  // No certificate's issuer has an empty id.
  const subject = { text: `public key ${keyDigest.slice(0, 16)}`, id: "", attributes: [] };
  const key: BareKey = { bare: true, der: spki, spki, fingerprint: keyDigest, keyDigest, subject };
  if (!publicKeyOf(key)) throw new MalformedError("a public key is weak, damaged or of an unknown kind");
  return key;
}
