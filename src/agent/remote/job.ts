import type { Progress } from "../../drive/operation.ts";
import { OutcomeUnknownError } from "../../drive/perform.ts";
import { ImageReceiver, type ReceivedImage } from "../../fleet/commands/image-receiver.ts";
import { done, failed, type Outcome, refused, type Update } from "../../fleet/commands/results.ts";
import { HEARTBEAT_MS, type ImagePiece, MAX_LIFETIME_MS } from "../../fleet/commands/schemas.ts";
import { type Clock, sleep } from "../../wire/clock.ts";
import { RefusedError, SidebandError } from "../../wire/errors.ts";
import type { Turns } from "../../wire/turns.ts";
import type { DriveHandle } from "../drives/context.ts";
import type { Order } from "./authority.ts";
import { execute } from "./execute.ts";

const PROGRESS_GAP_MS = 500;

export interface JobContext {
  clock: Clock;
  /** Where images are spooled. */
  folder: string;
  /** The time by which commands are judged. */
  now(): number;
  /** Throws unless the signers may still give the order. */
  checkAuthority(): void;
  /** Gives the one drive with the signed serial. Throws if there is none, or it may not take the order. */
  drive(): DriveHandle;
  needsTrust(): boolean;
  tell(update: Update): Promise<unknown>;
}

/** One accepted command, from the queue to its one outcome. */
export class Job {
  readonly outcome: Promise<Outcome>;
  readonly #order: Order;
  readonly #context: JobContext;
  readonly #interrupted: Promise<void>;
  /** A clock that is set back must not lengthen its life. */
  readonly #age: () => number;
  #stage: "waiting" | "begun" | "ended" = "waiting";
  #stopping = false;
  #receiver: ImageReceiver | undefined;
  #latest: Progress = { step: "Waiting for the drive" };
  #toldAt = Number.NEGATIVE_INFINITY;
  #cancelHeartbeat = () => {};
  #interrupt = () => {};
  #resolve = (_outcome: Outcome) => {};

  constructor(order: Order, context: JobContext) {
    this.#order = order;
    this.#context = context;
    const { clock, now } = context;
    const issuedAt = Date.parse(order.command.issuedAt);
    const bornAt = clock.monotonic() - (now() - issuedAt);
    this.#age = () => Math.max(now() - issuedAt, clock.monotonic() - bornAt);
    this.outcome = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.#interrupted = new Promise((resolve) => {
      this.#interrupt = resolve;
    });
  }

  /** Call it once the command is on the disk. `turns` is its drive's queue. */
  start(turns: Turns): void {
    if (this.#stage === "ended") return;
    void this.#context.tell({ state: "accepted" });
    this.#beat();
    void turns.take(
      () =>
        new Promise<void>((makeWay) => {
          void this.#run(makeWay)
            .then(done)
            .catch((error) => this.#outcomeOf(error))
            .then((outcome) => this.#end(outcome))
            .then(makeWay);
        }),
    );
  }

  offer(piece: ImagePiece): void {
    this.#receiver?.offer(piece);
  }

  /** Refuses it at once if it has not begun and no longer may. */
  review(): void {
    try {
      if (this.#stage === "waiting") this.#checkMayBegin();
    } catch (error) {
      this.#end(this.#outcomeOf(error));
    }
  }

  /** It sends no further change. */
  stop(): void {
    this.#stopping = true;
    this.#interrupt();
    this.review();
  }

  abandon(): void {
    this.#end(failed(new OutcomeUnknownError("the agent stopped in mid-command")));
  }

  async #run(makeWay: () => void): Promise<unknown> {
    const { clock, now, drive, needsTrust } = this.#context;
    const { command } = this.#order;
    const early = () => Date.parse(command.issuedAt) - now();
    for (this.#checkMayBegin(); early() > 0; this.#checkMayBegin()) {
      this.#progress({ step: "Waiting for the agent's clock to reach the command's date" });
      await sleep(clock, Math.min(early(), HEARTBEAT_MS));
    }
    const image = await this.#receiveImage();
    try {
      this.#checkMayBegin();
      if (needsTrust() && !command.dryRun) await drive().attestNow();
      const handle = drive();
      const checkDrive = () => {
        if (drive() !== handle) throw new RefusedError("drive-changed", "the drive left and came back; stopped");
      };
      return await execute(this.#order, handle, image, {
        begin: () => {
          this.#checkMayBegin();
          checkDrive();
          this.#stage = "begun";
          this.#latest = { step: "Running" };
        },
        beforeChange: () => this.#checkMayGoOn(),
        progress: (progress) => this.#progress(progress),
        interrupted: () => this.#interrupted,
        makeWay,
      });
    } finally {
      await image?.close().catch(() => {});
    }
  }

  async #receiveImage(): Promise<ReceivedImage | undefined> {
    const { clock, folder, tell } = this.#context;
    const { image: manifest, dryRun } = this.#order.command;
    if (!manifest || dryRun) return undefined;
    const ask = async (update: Update & { progress: Progress }) => {
      this.#latest = update.progress;
      await tell(update);
    };
    this.#receiver = new ImageReceiver({ manifest, folder, clock, ask });
    return this.#receiver.receive();
  }

  #checkMayBegin(): void {
    this.#checkMayGoOn();
    const { issuedAt, expiresAt } = this.#order.command;
    // An image may take longer than the expiry allows, but the broker must not choose the hour by stalling it.
    const lifetime = this.#receiver ? MAX_LIFETIME_MS : Date.parse(expiresAt) - Date.parse(issuedAt);
    if (this.#age() < lifetime) return;
    throw new RefusedError(
      "expired",
      `the command expired while it waited for ${this.#receiver ? "its image" : "the drive"}`,
    );
  }

  #checkMayGoOn(): void {
    if (this.#stopping || this.#stage === "ended") throw new RefusedError("agent-stopping", "the agent is stopping");
    this.#context.checkAuthority();
  }

  #outcomeOf(error: unknown): Outcome {
    return this.#stage === "waiting" && error instanceof SidebandError ? refused(error) : failed(error);
  }

  #progress(progress: Progress): void {
    const now = this.#context.clock.monotonic();
    const isNews = progress.step !== this.#latest.step || now - this.#toldAt >= PROGRESS_GAP_MS;
    this.#latest = progress;
    if (!isNews || this.#stage === "ended") return;
    this.#toldAt = now;
    void this.#context.tell({ state: "progress", progress });
  }

  #beat(): void {
    this.#cancelHeartbeat = this.#context.clock.after(HEARTBEAT_MS, () => {
      this.#beat();
      this.review();
      this.#progress(this.#latest);
    });
  }

  #end(outcome: Outcome): void {
    this.#stage = "ended";
    this.#cancelHeartbeat();
    this.#receiver?.cancel();
    this.#resolve(outcome);
  }
}
