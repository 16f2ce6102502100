import { createHash } from "node:crypto";
import * as z from "zod/mini";
import { about, time } from "./parts.ts";

export const AGENT_RANDOM_BYTES = 32;
const DOMAIN = "nvme-sideband drive nonce v1";

export const hex32 = z.string().check(z.regex(/^[0-9a-f]{64}$/));

/** An agent cannot check a nonce, so it must bound how often these make it attest, and never rank them by `at`. */
export const nonceMessage = z.looseObject({
  nonce: about("32 bytes in hex, opaque to the agent. The one that arrived last is the current one.", hex32),
  at: about("When the nonce was made. A verdict's end counts from here.", time),
  intervalMs: about("The verifier wants evidence of each drive at least this often.", z.int().check(z.minimum(1))),
});
export type NonceMessage = z.output<typeof nonceMessage>;

/** What evidence adds for a verifier. An agent that knows of none leaves both out. */
export const nonceKeys = {
  verifierNonce: z.optional(about("The verifier's `nonce` that went into what the drive signed.", hex32)),
  agentRandom: z.optional(about("The agent's own 32 bytes that went into it, in hex.", hex32)),
};

/** The 32 bytes that a drive signs: fresh for the verifier and for the agent, and of no use to another serial. */
export function driveNonce(verifierNonce: Uint8Array, serial: string, agentRandom: Uint8Array): Uint8Array {
  const hash = createHash("sha256");
  for (const part of [Buffer.from(DOMAIN), verifierNonce, Buffer.from(serial), agentRandom]) {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(part.length);
    hash.update(length).update(part);
  }
  return new Uint8Array(hash.digest());
}
