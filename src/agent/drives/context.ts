import type { UnsignedIdentity } from "../../attest/evidence.ts";
import type { Reason, Verdict } from "../../attest/verdict.ts";
import type { AttestOptions } from "../../drive/attest.ts";
import type { Drive } from "../../drive/drive.ts";
import type { Quirk } from "../../drive/quirks.ts";
import type { Logger } from "../../fleet/service/logger.ts";
import type { StateFolder } from "../../fleet/state/state-folder.ts";
import type { Clock } from "../../wire/clock.ts";
import type { History } from "../health/history.ts";
import type { Thresholds } from "../health/thresholds.ts";
import type { DriveEvents } from "./events.ts";
import type { Failures } from "./failures.ts";
import type { KnownDrives } from "./known-drives.ts";
import type { Reporter } from "./reporter.ts";
import type { Random } from "./schedule.ts";
import type { VerifierNonces } from "./verifier-nonces.ts";

/** What a reload may change. */
export interface MonitorSettings {
  /** In milliseconds. */
  intervals: { health: number; smart: number; attest: number };
  attestOptions: AttestOptions;
  thresholds: Thresholds;
  linkConcurrency?: number | undefined;
  /** The largest packet that the way from the drives carries. Without it, their MTU is left as it is. */
  mtu?: number | undefined;
  quirks?: Quirk[] | undefined;
}

export interface MonitorContext extends MonitorSettings {
  clock: Clock;
  random: Random;
  logger: Logger;
  reporter: Reporter;
  state: StateFolder;
  history: History;
  nonces?: VerifierNonces;
  openDrive(address: string, options: { clock: Clock; quirks: Quirk[] | undefined }): Promise<Drive>;
}

/** A drive that was online when it was found. Once it has gone, its verdict is `unknown` and it runs nothing. */
export interface DriveHandle {
  readonly address: string;
  /** Its name in topics. */
  readonly name: string;
  readonly identity: UnsignedIdentity;
  verdict(): Verdict;
  /**
   * Runs `work` after reading the serial again. Health polls go on between its commands, and other slow work waits:
   * so `work` must not wait for `run` or `attestNow` of the same drive.
   */
  run<T>(work: (drive: Drive) => Promise<T>): Promise<T>;
  /** Identifies the drive, then attests it and publishes the verdict. */
  attestNow(): Promise<Verdict>;
  /** Withdraws a passing verdict at once. Identification and attestation follow. */
  reidentify(): void;
}

/** For one address, since it was added. */
export interface Counters {
  polls: number;
  misses: number;
  attestations: number;
}

/** What an address offers to the drive that is online there. */
export interface Station {
  readonly address: string;
  /** A reload changes it in place. */
  readonly context: MonitorContext;
  readonly known: KnownDrives;
  readonly failures: Failures;
  readonly events: DriveEvents;
  readonly counters: Counters;
  drive(): Drive | undefined;
  /** False while another drive may be there. */
  isIdentified(): boolean;
  /** The address's one queue of slow work. */
  slowly<T>(kind: string, work: () => Promise<T>): Promise<T>;
  /** Resolves after a poll that reads the identity, or fails to. */
  identify(): Promise<void>;
  /** Withdraws a passing verdict until the drive has been identified and attested again. */
  doubt(reason: Reason): void;
}
