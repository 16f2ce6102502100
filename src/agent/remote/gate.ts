import { OutcomeUnknownError } from "../../drive/perform.ts";
import { failed, type Outcome, provisional, refused } from "../../fleet/commands/results.ts";
import type { ImagePiece } from "../../fleet/commands/schemas.ts";
import { waitAtMost } from "../../wire/clock.ts";
import { messageOf, RefusedError, SidebandError } from "../../wire/errors.ts";
import { Turns } from "../../wire/turns.ts";
import { Admission, type AdmissionOptions, type Signed } from "./admission.ts";
import type { Order } from "./authority.ts";
import { Job } from "./job.ts";
import type { Entry } from "./record.ts";
import type { Replies } from "./replies.ts";
import type { Trail } from "./trail.ts";

const MAX_NAME_LENGTH = 64;
const STOP_GRACE_MS = 2000;
const LONGEST_STOP_MS = 3500;

export interface GateOptions extends AdmissionOptions {
  stateDir: string;
  trail: Trail;
  replies: Replies;
}

/** Decides each signed command once, and sees the accepted ones to their end. */
export class Gate {
  readonly #options: GateOptions;
  readonly #admission: Admission;
  /** By command id. */
  readonly #jobs = new Map<string, { job: Job; order: Order; reported: Promise<void> }>();
  readonly #queues = new Map<string, Turns>();

  constructor(options: GateOptions) {
    this.#options = options;
    this.#admission = new Admission(options);
  }

  /** Reports what the last run left unfinished. The record comes last, so that a crash here loses no report. */
  async recover(): Promise<void> {
    const { record, replies, trail } = this.#options;
    for (const entry of record.unfinished()) {
      const { id, operation, drive, digest, keys } = entry;
      const outcome = failed(new OutcomeUnknownError("the agent was restarted in mid-command"));
      await replies.post(entry, outcome);
      await trail.ended({ command: { id, operation, drive }, digest, keys }, outcome);
      await record.put({ ...entry, outcome }).catch(() => {});
    }
  }

  /** Nothing is awaited between the look in the record and the entry there, so two copies cannot both pass. */
  async take(signed: Signed, retained: boolean): Promise<void> {
    const { record, replies, trail } = this.#options;
    const { command, digest, keys } = signed;
    const to = { id: command.id, digest };
    const known = record.find(digest);
    if (known) return this.repeat(known);

    const lasting = this.#admission.lastingRefusal(command);
    if (lasting) {
      const outcome = refused(retained ? retainedError() : lasting);
      replies.repeat(to, await this.#asStored(outcome, lasting.code === "expired" ? Date.parse(command.expiresAt) : 0));
      return trail.refusedUnrecorded(signed, outcome);
    }
    if (keys.some((key) => record.isFullFor(key))) {
      const outcome = refused(new RefusedError("busy", "the key has signed too many commands that have not expired"));
      record.bar(keys, Date.parse(command.issuedAt));
      await record.flush().catch(() => {});
      // The bar does not reach a signer whom the broker took off this copy.
      replies.repeat(to, provisional(outcome));
      return trail.refusedUnrecorded(signed, outcome);
    }

    let order: Order;
    try {
      if (retained) throw retainedError();
      const others = [...this.#jobs.values()].map((running) => running.order);
      order = this.#admission.admit(signed, others);
    } catch (error) {
      const outcome = refused(error instanceof SidebandError ? error : new RefusedError("internal", messageOf(error)));
      await record.put({ ...entryOf(signed), outcome }).catch(() => {});
      await trail.refused(signed, outcome);
      return void replies.send(to, await this.#asStored(outcome));
    }
    await this.#accept(signed, order);
  }

  /** Answers a copy of a recorded command. */
  async repeat(entry: Entry, kind?: "junk"): Promise<void> {
    const update = entry.outcome ? await this.#asStored(entry.outcome) : { state: "accepted" as const };
    this.#options.replies.repeat(entry, update, kind);
  }

  offer(id: string, piece: () => ImagePiece | undefined): void {
    const running = this.#jobs.get(id);
    const decoded = running?.order.command.image && piece();
    if (decoded) running.job.offer(decoded);
  }

  /** Call it when the rules have changed. */
  review(): void {
    for (const { job } of this.#jobs.values()) job.review();
  }

  async stop(): Promise<void> {
    const { clock, record } = this.#options;
    const jobs = [...this.#jobs.values()];
    for (const { job } of jobs) job.stop();
    const cancel = clock.after(STOP_GRACE_MS, () => {
      for (const { job } of jobs) job.abandon();
    });
    // A hung disk or broker must not hold up the goodbye.
    const saved = record.flush(record.time.now());
    await waitAtMost(clock, LONGEST_STOP_MS, Promise.allSettled([saved, ...jobs.map(({ reported }) => reported)]));
    cancel();
  }

  /** A refusal is final only once a restart would not forget it. */
  async #asStored(outcome: Outcome, passed?: number): Promise<Outcome> {
    return outcome.state !== "refused" || (await this.#options.record.isSaved(passed)) ? outcome : provisional(outcome);
  }

  async #accept(signed: Signed, order: Order): Promise<void> {
    const { clock, stateDir, record, replies, trail } = this.#options;
    const { id, drive } = signed.command;
    const job = new Job(order, {
      clock,
      folder: stateDir,
      now: () => record.time.now(),
      checkAuthority: () => this.#admission.checkAuthority(order),
      drive: () => this.#admission.driveFor(order),
      needsTrust: () => this.#admission.needsTrust(order),
      tell: (update) => replies.send({ id, digest: signed.digest }, update),
    });
    const written = record.put(entryOf(signed)).then(() => trail.accepted(signed));
    const outcome = written.then(
      () => job.outcome,
      (error) => refused(cannotRecord(error)),
    );
    this.#jobs.set(id, { job, order, reported: outcome.then((outcome) => this.#report(signed, outcome)) });
    const turns = this.#queues.get(drive) ?? new Turns();
    this.#queues.set(drive, turns);
    await written.then(
      () => job.start(turns),
      () => {},
    );
  }

  async #report(signed: Signed, outcome: Outcome): Promise<void> {
    const { record, replies, trail } = this.#options;
    const entry = { ...entryOf(signed), outcome };
    await record.put(entry).catch(() => {});
    await trail.ended(signed, outcome);
    const told = await this.#asStored(outcome);
    if (!(await replies.send(entry, told))) await replies.post(entry, told);
    this.#jobs.delete(entry.id);
  }
}

export function cannotRecord(cause: unknown): RefusedError {
  return new RefusedError("cannot-record", `the agent cannot record commands: ${messageOf(cause)}`, { cause });
}

function retainedError(): RefusedError {
  return new RefusedError("retained", "a retained command never runs", { hint: "Clear the retained message." });
}

function entryOf({ command, digest, keys }: Signed): Entry {
  const [operation, drive] = [command.operation.slice(0, MAX_NAME_LENGTH), command.drive.slice(0, MAX_NAME_LENGTH)];
  return { digest, id: command.id, keys: [...keys], operation, drive, expiresAt: Date.parse(command.expiresAt) };
}
