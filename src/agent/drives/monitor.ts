import { isDeepStrictEqual } from "node:util";
import type { Reason } from "../../attest/verdict.ts";
import type { Drive } from "../../drive/drive.ts";
import { readInventory } from "../../drive/inventory.ts";
import { raiseMtu } from "../../mi/raise-mtu.ts";
import { Backoff } from "../../wire/backoff.ts";
import { Deadline } from "../../wire/clock.ts";
import { messageOf, RefusedError } from "../../wire/errors.ts";
import { Turns } from "../../wire/turns.ts";
import type { MonitorContext, Station } from "./context.ts";
import { DriveEvents, type News } from "./events.ts";
import { Failures } from "./failures.ts";
import type { KnownDrives } from "./known-drives.ts";
import { type LinkLanes, LinkShare } from "./link-limit.ts";
import { type Occupant, RESET } from "./occupant.ts";
import { pollOnce, type Reading, traitsOf } from "./poll.ts";
import { ResetFlags } from "./reset-flags.ts";
import type { Roster } from "./roster.ts";
import { Recurring, type WakeUps } from "./schedule.ts";
import { Seat } from "./seat.ts";

/** A busy drive sometimes skips a command, so one miss takes nothing from it. */
const MISSES_UNTIL_SILENT = 2;
const MISSES_UNTIL_OFFLINE = 3;
const LONGEST_PROBE_WAIT_MS = 30_000;
/** What three unanswered polls take. */
const SILENCE_MS = 15_000;
/** However fast a drive sends events, it is read no more often than this. */
const EVENT_GAP_MS = { poll: 500, logs: 5000 };
const GOODBYE_MS = 500;

const SILENT: Reason = { code: "unreachable", message: "the drive fell silent, and has not been attested since" };

export interface Shared {
  context: MonitorContext;
  roster: Roster<Occupant>;
  known: KnownDrives;
}

/** Polls one address, and decides when its drive must be identified. Its polls go between the commands of slow work. */
export class Monitor implements Station {
  readonly address: string;
  readonly context: MonitorContext;
  readonly known: KnownDrives;
  readonly failures: Failures;
  readonly events: DriveEvents;
  readonly counters = { polls: 0, misses: 0, attestations: 0 };
  readonly polling: Recurring;
  /** When a poll was last answered, in milliseconds since 1970. */
  polledAt: number | undefined;
  readonly #seat: Seat;
  readonly #link: LinkShare;
  readonly #wakeUps: WakeUps;
  readonly #slowTurns = new Turns();
  readonly #resets = new ResetFlags();
  #open: { drive: Drive; quirks: MonitorContext["quirks"] } | undefined;
  #slowWork: string | undefined;
  /** The address may belong to another drive until as many identifications were `done` as were `asked` for. */
  readonly #identifications = { asked: 1, done: 0 };
  #afresh = true;
  #afterPoll: (() => void)[] = [];
  #traits: string | undefined;
  #misses = 0;
  #silence: Deadline | undefined;
  #probeWait: Backoff | undefined;
  #stopped = false;

  constructor(address: string, lanes: LinkLanes, { context, roster, known }: Shared) {
    this.address = address;
    this.context = context;
    this.known = known;
    this.#seat = new Seat(this, roster);
    this.#link = new LinkShare(context.clock, lanes);
    this.#wakeUps = lanes.wakeUps;
    this.failures = new Failures(address, context.logger);
    this.events = new DriveEvents(this.failures, (news) => this.#hear(news));
    this.polling = new Recurring(context.clock, () => this.#link.poll(() => this.#poll()));
    this.polling.within(0);
  }

  get occupant(): Occupant | undefined {
    return this.#seat.occupant;
  }

  drive(): Drive | undefined {
    return this.#open?.drive;
  }

  isIdentified(): boolean {
    return this.#identifications.done === this.#identifications.asked;
  }

  /** An operator's work can last for hours. */
  get isLent(): boolean {
    return this.#slowWork === "remote";
  }

  slowly<T>(kind: string, work: () => Promise<T>): Promise<T> {
    return this.#slowTurns.take(() =>
      this.#link.work(kind, () => {
        this.#slowWork = kind;
        return work().finally(() => {
          this.#slowWork = undefined;
        });
      }),
    );
  }

  async identify(): Promise<void> {
    this.#identifications.asked++;
    this.polling.within(0);
    if (!this.#stopped) await new Promise<void>((resolve) => this.#afterPoll.push(resolve));
  }

  doubt(reason: Reason, pollWithinMs = EVENT_GAP_MS.poll): void {
    this.occupant?.attester.withdraw(reason);
    this.#startAfresh();
    this.polling.within(pollWithinMs);
  }

  /** With a reason, its drive is reported offline. */
  async stop(reason?: Reason): Promise<void> {
    const wasAnswering = this.occupant !== undefined && this.#misses === 0;
    this.#stopped = true;
    this.polling.stop();
    this.failures.silence();
    this.#seat.vacate(reason);
    for (const resolve of this.#afterPoll.splice(0)) resolve();
    if (wasAnswering) {
      const cancel = this.context.clock.after(GOODBYE_MS, () => void this.#close());
      await this.events.release(this.drive());
      cancel();
    }
    await this.#close();
  }

  async #poll(): Promise<number> {
    const { clock, intervals, random } = this.context;
    const startedAt = clock.monotonic();
    this.polling.begin();
    if (this.#stopped) return intervals.health;
    const waiting = this.#afterPoll.splice(0);
    this.#silence ??= new Deadline(clock, (MISSES_UNTIL_OFFLINE - 1) * intervals.health + SILENCE_MS);
    const cancel = this.occupant && clock.after(this.#silence.remainingMs, () => this.#overdue());
    this.counters.polls++;
    const wait = await this.#read().then(
      () => this.context.intervals.health,
      (error) => this.#miss(error),
    );
    cancel?.();
    if (this.#stopped) await this.#close();
    for (const resolve of waiting) resolve();
    // The wait for a reply counts towards the interval, so that a dead drive is known sooner.
    // One that did answer gets a pause, so that slow polls cannot fill its link.
    const next = this.#wakeUps.waitFor(startedAt, wait, random);
    return Math.max(next, this.#misses > 0 ? 0 : wait / 2);
  }

  async #read(): Promise<void> {
    const drive = await this.#opened();
    const reading = await pollOnce(drive).catch((error) => {
      // A refusal gives no reading, but shows that a drive is there.
      if (!(error instanceof RefusedError)) throw error;
      this.failures.note("health", error);
    });
    if (reading) await this.#weigh(drive, reading);
    if (!this.occupant || !this.isIdentified()) await this.#identify(drive);
    if (reading) this.failures.clear("health");
    this.#misses = 0;
    this.#silence = undefined;
    this.#probeWait = undefined;
    this.polledAt = this.context.clock.now();
    this.occupant?.polled(reading?.health);
  }

  /** Looks for signs that this is no longer the drive, or the firmware, that was attested. */
  async #weigh({ ports: { mi } }: Drive, reading: Reading): Promise<void> {
    const traits = traitsOf(reading);
    // In band there are no flags, and asking costs no bus time.
    if (!mi || this.#seat.isMisnamed || traits !== this.#traits) this.#identifications.asked++;
    this.#traits = traits;
    if (mi) await this.#resets.weigh(mi, reading.flags, () => this.doubt(RESET, this.context.intervals.health));
  }

  async #miss(error: unknown): Promise<number> {
    const { health } = this.context.intervals;
    this.failures.note("health", error);
    this.counters.misses++;
    this.occupant?.polled(undefined);
    this.#startAfresh();
    if (++this.#misses < MISSES_UNTIL_OFFLINE) {
      if (this.#misses >= MISSES_UNTIL_SILENT) this.occupant?.attester.withdraw(SILENT);
      return health;
    }
    const message = `the drive missed ${MISSES_UNTIL_OFFLINE} polls: ${messageOf(error)}`;
    this.#seat.vacate({ code: "unreachable", message });
    // An operator's job may outlast a silence, and must see its own end.
    if (!this.isLent) await this.#close();
    this.#probeWait ??= new Backoff(health, LONGEST_PROBE_WAIT_MS);
    return this.#probeWait.next();
  }

  /** Polls wait for the command in flight, so slow work can put off the third miss, or the first. */
  #overdue(): void {
    if (this.#misses === 0 && this.#slowWork) this.doubt(SILENT, this.context.intervals.health);
    else this.#seat.vacate({ code: "unreachable", message: "the drive has stopped answering polls" });
  }

  #startAfresh(): void {
    this.#afresh = true;
    this.#identifications.asked++;
  }

  #hear(news: News): void {
    if (news === "reset") this.doubt(RESET);
    if (news === "logs") this.occupant?.logs.within(EVENT_GAP_MS.logs);
    this.polling.within(EVENT_GAP_MS.poll);
  }

  async #identify(drive: Drive): Promise<void> {
    const { asked } = this.#identifications;
    if (this.#afresh) drive.forget();
    if (this.#afresh && this.context.mtu && drive.ports.mi) await raiseMtu(drive.ports.mi, this.context.mtu);
    const inventory = await readInventory(drive);
    if (this.#stopped) return;
    const before = this.occupant;
    const occupant = this.#seat.take(inventory, { mayRename: !this.isLent });
    if (occupant !== before) {
      this.#link.forgive();
      this.#afresh = true;
    }
    this.#identifications.done = asked;
    occupant.identified(inventory, this.#afresh);
    this.#afresh &&= !this.isIdentified();
  }

  async #opened(): Promise<Drive> {
    const { clock, quirks, openDrive } = this.context;
    if (this.#open && !this.#slowWork && !isDeepStrictEqual(this.#open.quirks, quirks)) {
      this.#startAfresh();
      await this.#close();
    }
    this.#open ??= { drive: await openDrive(this.address, { clock, quirks }), quirks };
    return this.#open.drive;
  }

  async #close(): Promise<void> {
    const drive = this.drive();
    this.#open = undefined;
    await drive?.close().catch((error) => this.failures.note("health", error));
  }
}
