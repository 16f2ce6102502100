// Compact JWS with EdDSA. Synchronous, since a verifier signs or checks one for each piece of evidence.
import { createPublicKey, sign, verify } from "node:crypto";
import * as z from "zod/mini";
import { InputError } from "../../wire/errors.ts";
import { type Key, keyOf } from "./keys.ts";

const ALGORITHM = "EdDSA";
const COMPACT = /^([\w-]+)\.([\w-]+)\.([\w-]{85}[AQgw])$/;

export interface Jwks {
  keys: { kty: string; crv: string; x: string; kid: string; alg: string; use: string }[];
}

const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString("base64url");
const decode = (part: string) => JSON.parse(Buffer.from(part, "base64url").toString());

export function signJwt(typ: string, claims: object, { id, key }: Key): string {
  const signed = `${encode({ alg: ALGORITHM, typ, kid: id })}.${encode(claims)}`;
  return `${signed}.${sign(null, Buffer.from(signed), key).toString("base64url")}`;
}

/** Undefined unless one of the keys signed it, as this type. Its times are the caller's to check. */
export function verifiedClaims(typ: string, token: string, keys: readonly Key[]): Record<string, unknown> | undefined {
  const [, header = "", claims = "", signature = ""] = COMPACT.exec(token) ?? [];
  try {
    const given = decode(header);
    const signer = keys.find(({ id }) => id === given.kid);
    if (!signer || given.alg !== ALGORITHM || given.typ !== typ) return undefined;
    const valid = verify(null, Buffer.from(`${header}.${claims}`), signer.key, Buffer.from(signature, "base64url"));
    return valid ? decode(claims) : undefined;
  } catch {
    return undefined;
  }
}

/** Only the public half, whichever is given. */
export function jwksOf({ id, key }: Key): Jwks {
  const { x = "" } = key.export({ format: "jwk" });
  return { keys: [{ kty: "OKP", crv: "Ed25519", x, kid: id, alg: ALGORITHM, use: "sig" }] };
}

const ed25519 = z.object({
  kty: z.literal("OKP"),
  crv: z.literal("Ed25519"),
  x: z.string().check(z.regex(/^[\w-]{43}$/)),
});

/** Keys of other kinds are passed over. */
export function keysOfJwks(jwks: unknown): Key[] {
  const listed = z.object({ keys: z.array(z.unknown()) }).safeParse(jwks).data?.keys ?? [];
  const keys = listed.flatMap((item) => ed25519.safeParse(item).data ?? []);
  if (keys.length === 0) throw new InputError("bad-key", "the JWKS holds no Ed25519 key");
  return keys.map((key) => keyOf(createPublicKey({ key, format: "jwk" })));
}
