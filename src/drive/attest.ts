import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { collectAndJudge } from "../attest/collect.ts";
import type { Evidence, UnsignedIdentity } from "../attest/evidence.ts";
import { judge } from "../attest/judge.ts";
import { bindingFaults } from "../attest/policy/demands.ts";
import type { Policy } from "../attest/policy/policy.ts";
import type { TrustStore } from "../attest/trust-store.ts";
import { isPass, unknownVerdict, type Verdict } from "../attest/verdict.ts";
import type { SecureOptions } from "../spdm/secure/offer.ts";
import { InputError, RefusedError, SidebandError, TransportError } from "../wire/errors.ts";
import type { Drive } from "./drive.ts";
import { readIdentity, readIntroduction } from "./inventory.ts";
import { KeptConnection } from "./kept-connection.ts";
import { openSpdm, type Via } from "./spdm.ts";

export interface AttestOptions {
  trust: TrustStore;
  /** Without one, the best verdict is `authentic`. */
  policy?: Policy | undefined;
  via?: Via | undefined;
  /** Takes the measurements inside a secure channel, or not at all. */
  secure?: SecureOptions | undefined;
  /** 0 to 7, or 15 for a provisioned key. The default is the lowest that can sign measurements. */
  slot?: number | undefined;
  /** After a pass, the next attestation of this open drive may be one signed exchange. Not with `secure`. */
  keepConnection?: boolean | undefined;
}

export interface Attestation {
  verdict: Verdict;
  /** Missing where none could be had. */
  evidence?: Evidence;
}

const NONCE_LENGTH = 32;

/**
 * Collects evidence over a new nonce and judges it. A drive that gives none is `unknown`, never an error.
 * The verdict is `fresh`, so a given `nonce` must depend on new randomness of the caller's own.
 */
export async function attestDrive(
  drive: Drive,
  options: AttestOptions,
  nonce: Uint8Array = new Uint8Array(randomBytes(NONCE_LENGTH)),
): Promise<Attestation> {
  const { verdict, evidence }: Attestation = await attempt(drive, options, nonce).catch((error) => ({
    verdict: verdictWithoutEvidence(error),
  }));
  if (!evidence) return { verdict };
  if (drive.ports.admin && !evidence.identity && lacksOnlyIdentify(verdict)) {
    const message = `${drive.address} refused Identify, so its serial cannot be compared with its certificate's`;
    // Without the evidence too: any other judge would hold it against the drive.
    return { verdict: unknownVerdict({ code: "identify-refused", message }) };
  }
  return { verdict, evidence };
}

async function attempt(drive: Drive, options: AttestOptions, nonce: Uint8Array): Promise<Attestation> {
  const { trust, policy, via = "auto", secure, slot, keepConnection } = options;
  const verdictOn = (evidence: Evidence): Verdict => {
    const at = new Date(drive.settings.clock.now());
    return judge(evidence, { trust, policy, at, nonce: { value: nonce, chosenByJudge: true } });
  };
  const kept = keepConnection && !secure ? new KeptConnection(drive, { via, slot }) : undefined;
  const routine = await kept?.confirm(nonce, verdictOn);
  if (routine) return routine;

  const introduction = await readIntroduction(drive);
  const { identity } = introduction;
  const binding = await openSpdm(drive, via, introduction);
  const beforeRetry = () => requireSameDrive(drive, identity);
  const collected = await collectAndJudge(
    binding,
    { ...drive.settings, nonce, slot, secure, beforeRetry },
    (evidence) => verdictOn({ ...evidence, identity }),
  );
  if (!vouchesFor(collected.verdict, identity)) await requireSameDrive(drive, identity);
  kept?.keep(binding, collected, identity);
  return { verdict: collected.verdict, evidence: { ...collected.evidence, identity } };
}

/** Only a pass whose certificate names the serial shows that Identify and the signature came from one drive. */
function vouchesFor(verdict: Verdict, identity: UnsignedIdentity | undefined): boolean {
  return isPass(verdict) && bindingFaults({ serials: verdict.chain?.serials ?? [], identity }).length === 0;
}

/** After a swap in mid-attestation, the drive that left would get the verdict of the one that came. */
async function requireSameDrive(drive: Drive, identity: UnsignedIdentity | undefined): Promise<void> {
  if (!identity || isDeepStrictEqual(await readIdentity(drive), identity)) return;
  throw new RefusedError("changed", `${drive.address} changed its serial, model or firmware while it was attested`, {
    hint: "Attest it again.",
  });
}

/** A controller that is resetting or shut down refuses Identify, while its SPDM responder may still answer. */
function lacksOnlyIdentify({ reasons, chain }: Verdict): boolean {
  const codes = new Set(reasons.map(({ code }) => code));
  // It only ever comes beside the reasons for which the stricter reference failed.
  codes.delete("stricter-reference");
  return codes.size === 1 && codes.has("serial-unbound") && (chain?.serials.length ?? 0) > 0;
}

/** The user's mistakes and our own bugs are thrown on: they say nothing of the drive. */
export function verdictWithoutEvidence(error: unknown): Verdict {
  if (!(error instanceof SidebandError) || error instanceof InputError) throw error;
  const code = error instanceof TransportError ? "unreachable" : error.code;
  return unknownVerdict({ code, message: error.hint ? `${error.message}. ${error.hint}` : error.message });
}
