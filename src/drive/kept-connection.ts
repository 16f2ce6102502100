import { isDeepStrictEqual } from "node:util";
import { type Collected, collectAgain, type Standing } from "../attest/collect.ts";
import type { Evidence, UnsignedIdentity } from "../attest/evidence.ts";
import { isPass, type Verdict } from "../attest/verdict.ts";
import type { SpdmBinding } from "../spdm/binding.ts";
import { Deadline } from "../wire/clock.ts";
import { InputError, SidebandError } from "../wire/errors.ts";
import type { Drive } from "./drive.ts";
import { readIdentityIfAny } from "./inventory.ts";
import type { Via } from "./spdm.ts";

/** A new chain for the same key leaves no trace in a measurement reply, so the chain is read again this often. */
export const LONGEST_KEPT_MS = 24 * 3_600_000;

/** What the user asked for. A connection serves no other way. */
export interface Way {
  via: Via;
  slot: number | undefined;
}

interface Kept {
  way: Way;
  binding: SpdmBinding;
  standing: Standing;
  identity: UnsignedIdentity | undefined;
  /** As JSON, so that no holder of the verdict can change them. */
  measurements: string;
  end: Deadline;
}

const keptByEpoch = new WeakMap<object, Kept>();

/** One attestation's hold on a drive's SPDM connection. Only a pass hands the connection on to the next. */
export class KeptConnection {
  readonly #drive: Drive;
  readonly #way: Way;
  /** Taken now, so that nothing survives a `forget` that comes while the drive is being attested. */
  readonly #epoch: object;

  constructor(drive: Drive, way: Way) {
    this.#drive = drive;
    this.#way = way;
    this.#epoch = drive.epoch;
  }

  keep(binding: SpdmBinding, { standing, verdict }: Collected, identity: UnsignedIdentity | undefined): void {
    if (!isPass(verdict)) return;
    const end = new Deadline(this.#drive.settings.clock, LONGEST_KEPT_MS);
    const measurements = JSON.stringify(verdict.measurements);
    keptByEpoch.set(this.#epoch, { way: this.#way, binding, standing, identity, measurements, end });
  }

  /**
   * A new pass, for a drive that signs what it signed before. Anything else gives nothing: a stale connection
   * cannot be told from a bad drive, so a whole conversation must decide.
   */
  async confirm(
    nonce: Uint8Array,
    verdictOn: (evidence: Evidence) => Verdict,
  ): Promise<Omit<Collected, "standing"> | undefined> {
    const kept = keptByEpoch.get(this.#epoch);
    keptByEpoch.delete(this.#epoch);
    if (!kept || kept.end.remainingMs === 0 || !isDeepStrictEqual(kept.way, this.#way)) return undefined;
    const identity = await readIdentityIfAny(this.#drive);
    if (!isDeepStrictEqual(identity, kept.identity)) return undefined;

    let evidence: Evidence;
    try {
      evidence = { ...(await collectAgain(kept.binding, kept.standing, { ...this.#drive.settings, nonce })), identity };
    } catch (error) {
      if (error instanceof SidebandError && !(error instanceof InputError)) return undefined;
      throw error;
    }
    const verdict = verdictOn(evidence);
    if (!isPass(verdict) || JSON.stringify(verdict.measurements) !== kept.measurements) return undefined;
    keptByEpoch.set(this.#epoch, kept);
    return { evidence, verdict };
  }
}
