import * as z from "zod/mini";
import { hex32 } from "../fleet/payloads/nonces.ts";
import { signJwt, verifiedClaims } from "../fleet/signing/jwt.ts";
import type { Key } from "../fleet/signing/keys.ts";
import { encodeMessage, type Publication } from "../fleet/topics.ts";

/** Not a verdict's type, so that neither can pass for the other. */
const TYPE = "sideband-acceptance+jwt";

/** `finding` is a digest over the other three and what was found, so it accepts nothing else, now or later. */
const claims = z.object({ serial: z.string(), deviceKey: hex32, code: z.string(), finding: hex32 });
export type Acceptance = z.output<typeof claims>;

export function acceptanceMessage(acceptance: Acceptance, key: Key, now: number): Publication {
  const token = signJwt(TYPE, { ...acceptance, iat: Math.floor(now / 1000) }, key);
  return encodeMessage("acceptance", { finding: acceptance.finding }, { token });
}

export function verifiedAcceptance(token: string, key: Key): Acceptance | undefined {
  return claims.safeParse(verifiedClaims(TYPE, token, [key])).data;
}
