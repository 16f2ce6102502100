import { FlattenedSign } from "jose/jws/flattened/sign";
import { flattenedVerify } from "jose/jws/flattened/verify";
import * as z from "zod/mini";
import { sha256Of } from "../../wire/digests.ts";
import type { Key } from "../signing/keys.ts";
import { jsonIn } from "./values.ts";

export const ALGORITHM = "EdDSA";
/** They differ, so that neither can pass for the other where one key signs both. */
export const COMMAND_TYPE = "sideband-command+json";
export const RESULT_TYPE = "sideband-result+json";

/** Both in base64url. */
export interface Signature {
  protected: string;
  signature: string;
}

const header = z.strictObject({ alg: z.string(), typ: z.optional(z.string()), kid: z.optional(z.string()) });

export const fromBase64url = (text: string): Uint8Array => Buffer.from(text, "base64url");

export function headerOf(signature: Signature): z.output<typeof header> | undefined {
  return header.safeParse(jsonIn(fromBase64url(signature.protected))).data;
}

export async function sign(payload: string, typ: string, { id, key }: Key): Promise<Signature> {
  const signer = new FlattenedSign(fromBase64url(payload)).setProtectedHeader({ alg: ALGORITHM, typ, kid: id });
  const signed = await signer.sign(key);
  return { protected: signed.protected ?? "", signature: signed.signature };
}

export async function verifies(payload: string, signature: Signature, typ: string, { key }: Key): Promise<boolean> {
  if (headerOf(signature)?.typ !== typ) return false;
  return flattenedVerify({ payload, ...signature }, key, { algorithms: [ALGORITHM] }).then(
    () => true,
    () => false,
  );
}

/**
 * Names what a result answers. Anyone can put a real payload under a broken signature, so the refusal of such a
 * message names only the `message`, and cannot pass for the answer to the real one.
 */
export function digestOf(kind: "payload" | "message", bytes: Uint8Array | string): string {
  return `${kind}:${sha256Of(bytes)}`;
}
