import * as z from "zod/mini";
import { hex32 } from "./nonces.ts";
import { about, open, time } from "./parts.ts";
import { verdictShape } from "./verdict.ts";

const text = z.string();
const count = z.int().check(z.minimum(0));
const reason = open({ code: text, message: text });

const flag = open({
  code: about("`cloned-key`, `shared-key`, `new-key`, `maybe-moved` or `differs-from-peers`.", text),
  message: text,
  finding: z.optional(about("Present where it blocks a pass until `sideband accept` names this id.", hex32)),
});
export type Flag = z.output<typeof flag>;

const sighting = open({
  serial: text,
  deviceKey: hex32,
  firstAt: time,
  cloned: about("Whether the key was shown to be here and elsewhere at once.", z.boolean()),
  borrowed: z.optional(
    about("Set where the drive failed, and its chain does not bear the serial out.", z.literal(true)),
  ),
});
export type Sighting = z.output<typeof sighting>;

/** Under one nonce, a verdict only ever goes down this list. */
export const STAGES = ["standing", "withdrawn", "left", "ended"] as const;

const memory = open({
  version: z.literal(1),
  judged: about("What the evidence alone gave.", open({ verdict: verdictShape.verdict, reasons: z.array(reason) })),
  rules: about("A digest of the trust store and policy that it was judged by.", text),
  stage: z.enum(STAGES),
  cause: about("Why it no longer stands.", z.nullable(reason)),
  disputed: about("Whether worse evidence took the place of the first under this nonce.", z.boolean()),
  revision: count,
  since: about("When the device key's present stay here began.", time),
  sightings: about("The device keys that this place has shown.", z.array(sighting)),
  accepted: about("The findings here that an operator has accepted.", z.array(hex32)),
});

export const fleetVerdict = open({
  ...verdictShape,
  agent: text,
  drive: text,
  at: about("When the verifier issued it.", time),
  nonceAt: about("The time of the verifier's nonce that the evidence was under. Null without any.", z.nullable(time)),
  expiresAt: about("From then on the drive is `unknown`, whatever `verdict` says.", time),
  identity: about(
    "What the drive said of itself. The serial is part of what it signed.",
    z.nullable(open({ serial: text, model: text, firmware: text })),
  ),
  deviceKey: about("`chain.deviceKeyDigest`, but null unless the chain is authentic.", z.nullable(hex32)),
  evidence: about(
    "The SHA-256 of the stored evidence, and the nonce to give `sideband verify` with it.",
    z.nullable(open({ digest: hex32, nonce: hex32 })),
  ),
  flags: about("What only the fleet shows.", z.array(flag)),
  memory: about("What verifiers tell each other. Not for other readers.", memory),
  token: about("An EAR, as a JWT signed with EdDSA. It covers every other key.", text),
});
export type FleetVerdict = z.output<typeof fleetVerdict>;
export type UnsignedVerdict = Omit<FleetVerdict, "token">;

export const acceptance = z.looseObject({
  token: about("A JWT under the verifier's key that names the `serial`, `deviceKey`, `code` and `finding`.", text),
});
