import { openCommand } from "../../fleet/commands/command.ts";
import { provisional, refused } from "../../fleet/commands/results.ts";
import { MAX_COMMAND_BYTES } from "../../fleet/commands/schemas.ts";
import type { Emit } from "../../fleet/payloads/events.ts";
import type { Logger } from "../../fleet/service/logger.ts";
import type { Key } from "../../fleet/signing/keys.ts";
import { newKey } from "../../fleet/signing/keys.ts";
import type { StateFolder } from "../../fleet/state/state-folder.ts";
import { decodeMessage } from "../../fleet/topics.ts";
import type { Clock } from "../../wire/clock.ts";
import { messageOf, RefusedError } from "../../wire/errors.ts";
import { Turns } from "../../wire/turns.ts";
import { AuditLog } from "../audit/log.ts";
import type { DriveHandle } from "../drives/context.ts";
import { cannotRecord, Gate } from "./gate.ts";
import { type Arrival, Intake } from "./intake.ts";
import type { Rules } from "./operators.ts";
import { CommandRecord } from "./record.ts";
import { type Outlets, Replies } from "./replies.ts";
import { KEY_FILE, resultKey, storedKey } from "./result-key.ts";
import { Trail } from "./trail.ts";

/** How often the clock is looked at, and a write that failed is tried again. */
const TICK_MS = 10_000;

export interface RemoteOptions extends Outlets {
  agent: string;
  stateDir: string | undefined;
  state: StateFolder;
  clock: Clock;
  logger: Logger;
  emit: Emit;
  random(): number;
  find(serial: string): DriveHandle[];
  /** Hears the id of the key that signs results, once that key is on the disk. */
  onKey(id: string): void;
}

/** The agent's end of remote commands. It writes nothing until an operator is listed. */
export class RemoteCommands {
  readonly #options: RemoteOptions;
  readonly #replies: Replies;
  readonly #intake: Intake;
  readonly #upkeep = new Turns();
  /** An earlier run may have left commands to report, and keys to forget. */
  readonly #wasOn: boolean;
  #rules: Rules;
  #record: CommandRecord | undefined;
  #open: { gate: Gate; trail: Trail } | undefined;
  /** Why there is no gate. */
  #fault: string | undefined;
  #opening: Promise<void>;
  #dropped = 0;
  #stopped = false;
  #cancelTick = () => {};

  constructor(rules: Rules, options: RemoteOptions) {
    const { agent, clock, random, logger } = options;
    this.#options = options;
    this.#rules = rules;
    const stored = this.#storedKey();
    this.#wasOn = stored !== undefined;
    // An agent that has no key of its own still says why it refuses, to a sender who checks none.
    this.#replies = new Replies(agent, stored ?? newKey(), clock, options);
    this.#intake = new Intake({
      clock,
      random,
      isListed: (id) => this.#rules.operators.has(id),
      handle: (arrival) =>
        this.#handle(arrival).catch((error) =>
          logger.error({ reason: messageOf(error) }, "failed to handle a command"),
        ),
      onDrop: () => this.#dropped++,
    });
    this.#opening = this.#keepUp();
    this.#tick();
  }

  /** Takes any message of the command topic. An empty one only clears a retained one. */
  receive(bytes: Uint8Array, retained: boolean): void {
    if (bytes.length > 0 && !this.#stopped) this.#intake.offer(bytes, retained);
  }

  /** Takes any message of an image topic, and decodes only those that a transfer may be waiting for. */
  receivePiece(topic: string, bytes: Uint8Array): void {
    if (bytes.length > MAX_COMMAND_BYTES) return;
    this.#open?.gate.offer(topic.slice(topic.lastIndexOf("/") + 1), () => {
      const message = decodeMessage(topic, bytes);
      return message?.kind === "images" ? message.payload : undefined;
    });
  }

  /** Holds at once, also for commands that were accepted before. */
  reconfigure(rules: Rules): void {
    this.#rules = rules;
    this.#record?.setKeys(rules.operators.keys());
    this.#open?.gate.review();
    this.#opening = this.#keepUp();
  }

  /** Call it while the broker and the drives are still connected. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#cancelTick();
    this.#intake.clear();
    await this.#open?.gate.stop();
  }

  async #handle({ bytes, retained }: Arrival): Promise<void> {
    await this.#opening;
    const opened = await openCommand(bytes, this.#rules.operators);
    if (this.#stopped) return;
    const { digest } = opened;
    const keys = opened.signers.map(({ id }) => id);
    if (opened.ok) {
      if (this.#open) return this.#open.gate.take({ command: opened.command, digest, keys }, retained);
      this.#record?.bar(keys, Date.parse(opened.command.issuedAt));
      return this.#replies.repeat({ id: opened.command.id, digest }, provisional(refused(cannotRecord(this.#fault))));
    }
    const { id, code, message, claimedDigest = "" } = opened;
    // Its key may have been revoked since it ran, and a refusal would say that it did not.
    const known = this.#record?.find(claimedDigest);
    if (known) return this.#open?.gate.repeat(known, "junk");
    const isOff = this.#rules.operators.size === 0;
    const outcome = refused(
      isOff ? new RefusedError("commands-off", "the agent lists no operators") : new RefusedError(code, message),
    );
    if (id !== undefined) this.#replies.repeat({ id, digest }, outcome, "junk");
    if (keys.length > 0)
      await this.#open?.trail.refusedUnrecorded({ command: id ? { id } : {}, digest, keys }, outcome);
  }

  #tick(): void {
    const { clock, logger } = this.#options;
    this.#cancelTick = clock.after(TICK_MS, () => {
      if (this.#dropped > 0) logger.warn({ dropped: this.#dropped }, "a flood on the command topic; dropping messages");
      this.#dropped = 0;
      void this.#keepUp().then(() => this.#stopped || this.#tick());
    });
  }

  #keepUp(): Promise<void> {
    return this.#upkeep.take(async () => {
      if (this.#stopped) return;
      if (!this.#open && (this.#wasOn || this.#rules.operators.size > 0))
        await this.#openGate().catch((error) => this.#noteFault(error));
      await this.#record?.flush().catch(() => {});
    });
  }

  async #openGate(): Promise<void> {
    const { agent, stateDir, state, clock, logger, emit, find, onKey } = this.#options;
    if (!state.durable || stateDir === undefined) throw new Error("it started without a stateDir that it can write");
    const record = this.#record ?? new CommandRecord(state, clock);
    this.#record = record;
    record.setKeys(this.#rules.operators.keys());
    const key = await resultKey(state, stateDir);
    this.#replies.key = key;
    const trail = new Trail(await AuditLog.open(state, { agent, key, clock, emit }), clock, logger);
    const rules = () => this.#rules;
    const gate = new Gate({ agent, clock, stateDir, record, trail, replies: this.#replies, rules, find });
    await gate.recover();
    this.#open = { gate, trail };
    logger.info({ resultKey: key.id, operators: this.#rules.operators.size }, "taking remote commands");
    onKey(key.id);
  }

  #noteFault(error: unknown): void {
    const fault = messageOf(error);
    const message = `remote commands are refused: ${fault}`;
    if (fault !== this.#fault)
      this.#options.emit({ type: "state-unwritable", severity: "alert", file: KEY_FILE, message });
    this.#fault = fault;
  }

  /** A damaged one is reported when the gate opens. */
  #storedKey(): Key | undefined {
    const { stateDir } = this.#options;
    try {
      return stateDir === undefined ? undefined : storedKey(stateDir);
    } catch {
      return undefined;
    }
  }
}
