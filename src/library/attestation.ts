import { types } from "node:util";
import { collectEvidence as collect } from "../attest/collect.ts";
import { decodeEvidence, encodeEvidence } from "../attest/formats/document.ts";
import { judge } from "../attest/judge.ts";
import type { Policy as InnerPolicy } from "../attest/policy/policy.ts";
import type { TrustStore } from "../attest/trust-store.ts";
import { attestDrive } from "../drive/attest.ts";
import { readIntroduction } from "../drive/inventory.ts";
import { openSpdm, VIAS } from "../drive/spdm.ts";
import { loadTrust as loadStore } from "../drive/trust.ts";
import { NONCE_SIZE, PROVISIONED_KEY_SLOT } from "../spdm/messages/header.ts";
import { asInput } from "../wire/errors.ts";
import { check, checkOptions, OBJECT, oneOf, optional, type Rule, TEXT } from "./arguments.ts";
import { Handles } from "./handles.ts";
import { drives } from "./open-drives.ts";
import type { CollectOptions, Drive, Evidence, JudgeOptions, Policy, Trust, Verdict } from "./types.ts";

const stores = new Handles<Trust, TrustStore>("trust", "loadTrust");
const policies = new Handles<Policy, InnerPolicy>("policy", "loadPolicy");

const PATHS: Rule = {
  wanted: "a list of paths",
  accepts: (value) => Array.isArray(value) && value.every(TEXT.accepts),
};
const TIME: Rule = {
  wanted: "a valid Date",
  accepts: (value) => types.isDate(value) && !Number.isNaN(value.getTime()),
};
const NONCE: Rule = {
  wanted: `a Uint8Array of ${NONCE_SIZE} random bytes`,
  accepts: (value) => types.isUint8Array(value) && value.length === NONCE_SIZE,
};
const JUDGE_RULES = { trust: OBJECT, policy: optional(OBJECT) };
const COLLECT_RULES = {
  via: optional(oneOf(VIAS)),
  slot: optional(oneOf([0, 1, 2, 3, 4, 5, 6, 7, PROVISIONED_KEY_SLOT])),
  secure: optional(oneOf([true, false])),
};

/** Reads files and folders, as `--trust` does. `sim:` names the root of this process's simulated drives. */
export async function loadTrust(paths: readonly string[]): Promise<Trust> {
  check("the trust", paths, PATHS);
  return stores.wrap(await loadStore(paths), {});
}

/** Reads a policy file, as `--policy` does. */
export async function loadPolicy(path: string): Promise<Policy> {
  check("the policy's path", path, TEXT);
  return policies.wrap((await import("../attest/policy/file.ts")).readPolicyFile(path), {});
}

/** Collects evidence over a new nonce and verifies it. A drive that gives none is `unknown`, and no error. */
export async function attest(drive: Drive, options: JudgeOptions & CollectOptions): Promise<Verdict> {
  checkOptions(options, { ...JUDGE_RULES, ...COLLECT_RULES });
  const settings = { ...basisOf(options), ...routeOf(options) };
  return (await drives.unwrap(drive).use((inner) => attestDrive(inner, settings))).verdict;
}

/** Has the drive sign its measurements over the nonce of whoever will verify them. Rejects where it gives none. */
export async function collectEvidence(
  drive: Drive,
  options: { nonce: Uint8Array } & CollectOptions,
): Promise<Evidence> {
  checkOptions(options, { nonce: NONCE, ...COLLECT_RULES });
  const nonce = Uint8Array.from(options.nonce);
  const { via, ...route } = routeOf(options);
  return drives.unwrap(drive).use(async (inner) => {
    const introduction = await readIntroduction(inner);
    const evidence = await collect(await openSpdm(inner, via, introduction), { ...inner.settings, ...route, nonce });
    return encodeEvidence({ ...evidence, identity: introduction.identity });
  });
}

/**
 * Judges evidence, with no drive and no I/O. `nonce` is the one that the caller chose for it, and must be used once.
 * `at` is when the certificates must be valid: now, by default. Throws where `evidence` is no evidence document.
 */
export function verifyEvidence(
  evidence: unknown,
  options: JudgeOptions & { nonce: Uint8Array; at?: Date | undefined },
): Verdict {
  checkOptions(options, { ...JUDGE_RULES, nonce: NONCE, at: optional(TIME) });
  const { nonce, at = new Date() } = options;
  const decoded = asInput("the evidence", () => decodeEvidence(evidence));
  return judge(decoded, { ...basisOf(options), at, nonce: { value: nonce, chosenByJudge: true } });
}

function basisOf({ trust, policy }: JudgeOptions) {
  return { trust: stores.unwrap(trust), policy: policy && policies.unwrap(policy) };
}

function routeOf({ via = "auto", slot, secure }: CollectOptions) {
  return { via, slot, secure: secure ? {} : undefined };
}
