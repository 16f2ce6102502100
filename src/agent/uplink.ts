import { randomUUID } from "node:crypto";
import { Connection, type ConnectionOptions } from "../fleet/mqtt/connection.ts";
import type { Dialer } from "../fleet/mqtt/dialer.ts";
import { Outbox } from "../fleet/mqtt/outbox.ts";
import type { Subscription } from "../fleet/mqtt/subscription.ts";
import type { Emit, NewEvent } from "../fleet/payloads/events.ts";
import type { Logger } from "../fleet/service/logger.ts";
import { StateFolder, type StateProblem } from "../fleet/state/state-folder.ts";
import { encodeMessage, type Message, type Publication } from "../fleet/topics.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError } from "../wire/errors.ts";
import { isoTime } from "../wire/time.ts";

const LOG_LEVELS = { info: "info", warning: "warn", alert: "warn" } as const;

export interface UplinkOptions {
  agent: string;
  stateDir?: string | undefined;
  dialer: Dialer;
  clock: Clock;
  logger: Logger;
  /** Topic filters. What arrives goes to the listeners given to `onMessage`. */
  subscriptions: (string | Subscription)[];
  /** By default a real connection. It must call back only after it has returned. */
  connect?: ((dialer: Dialer, options: ConnectionOptions) => Connection) | undefined;
}

type Listener = (message: Message, retained: boolean) => void;

/** The agent's way to the broker: the connection, and the outbox and state folder behind it. */
export class Uplink {
  readonly state: StateFolder;
  readonly outbox: Outbox;
  readonly connection: Connection;
  readonly #options: UplinkOptions;
  readonly #listeners: Listener[] = [];

  /** Rejects if another process has the state folder. It does not wait for the broker. */
  static async open(options: UplinkOptions): Promise<Uplink> {
    const early: StateProblem[] = [];
    let report = (problem: StateProblem): void => void early.push(problem);
    const uplink = new Uplink(await openState(options.stateDir, (problem) => report(problem)), options);
    report = (problem) => uplink.emit(eventOf(problem));
    early.forEach(report);
    return uplink;
  }

  private constructor(state: StateFolder, options: UplinkOptions) {
    const { agent, dialer, clock, logger, subscriptions } = options;
    const { connect = (to, settings) => new Connection(to, settings) } = options;
    this.#options = options;
    this.state = state;
    const overflow = (dropped: number) =>
      this.#stamp({
        type: "outbox-overflow",
        severity: "warning",
        message: `the outbox dropped ${dropped} messages`,
        dropped,
      });
    this.outbox = new Outbox({ folder: state, clock, logger, overflow });
    this.connection = connect(dialer, {
      clock,
      logger,
      clientId: `sideband-agent-${agent}`,
      will: encodeMessage("agentStatus", { agent }, { state: "offline" }),
      outbox: this.outbox,
      subscriptions,
      onMessage: (message, retained) => {
        for (const listener of this.#listeners) listener(message, retained);
      },
    });
    this.connection.update(encodeMessage("agentStatus", { agent }, { state: "online" }));
  }

  /** Logs the event, and keeps it until the broker has it. */
  readonly emit: Emit = (event) => void this.outbox.add(this.#stamp(event));

  /** Call it before the next `await`, or the first messages are missed. */
  onMessage(listener: Listener): void {
    this.#listeners.push(listener);
  }

  /** Call it after closing the connection. Events that have not left stay for the next run. */
  async close(): Promise<void> {
    await this.outbox.close();
    await this.state.close();
  }

  #stamp(event: NewEvent): Publication {
    const { agent, clock, logger } = this.#options;
    const [id, at] = [randomUUID(), isoTime(clock.now())];
    logger[LOG_LEVELS[event.severity]]({ event: event.type, id, drive: event.drive }, event.message);
    return encodeMessage("events", { agent }, { ...event, id, at });
  }
}

/** Telemetry matters more than history, so a folder that we may not write gives way to memory. */
async function openState(path: string | undefined, onProblem: (problem: StateProblem) => void): Promise<StateFolder> {
  try {
    return await StateFolder.open(path, onProblem);
  } catch (error) {
    if (!(error instanceof InputError) || error.code !== "cannot-write") throw error;
    onProblem({ kind: "unwritable", file: ".", message: `${error.message}; nothing is stored until a restart` });
    return StateFolder.open(undefined, onProblem);
  }
}

function eventOf({ kind, file, message }: StateProblem): NewEvent {
  const type = kind === "unwritable" ? "state-unwritable" : "state-corrupt";
  return { type, severity: "warning", message, file, problem: kind };
}
