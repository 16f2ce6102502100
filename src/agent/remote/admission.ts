import type { RemoteCommand } from "../../fleet/commands/command.ts";
import { resolveCommand } from "../../fleet/commands/registry.ts";
import type { Clock } from "../../wire/clock.ts";
import { RefusedError } from "../../wire/errors.ts";
import { isoTime } from "../../wire/time.ts";
import type { DriveHandle } from "../drives/context.ts";
import { checkAuthority, mayChangeFirmware, type Order, roleFor } from "./authority.ts";
import { checkNotAhead, lapseOf } from "./dates.ts";
import type { Rules } from "./operators.ts";
import type { CommandRecord } from "./record.ts";

export const MAX_JOBS_PER_KEY = 64;
const MAX_IMAGES = 8;

export interface AdmissionOptions {
  agent: string;
  clock: Clock;
  record: CommandRecord;
  rules(): Rules;
  find(serial: string): DriveHandle[];
}

/** A command with the keys whose signatures verified. */
export interface Signed {
  command: RemoteCommand;
  digest: string;
  keys: readonly string[];
}

/** Whether a signed command may run. Nothing here waits, so the gate can check and record in one step. */
export class Admission {
  readonly #options: AdmissionOptions;

  constructor(options: AdmissionOptions) {
    this.#options = options;
  }

  /** Throws to refuse. `others` are the orders that wait or run. */
  admit(signed: Signed, others: readonly Order[]): Order {
    const { command, keys } = signed;
    this.#checkKeysWereListed(signed);
    const order = { command, keys, ...this.#resolve(command) };
    this.#check(order, others);
    return order;
  }

  /** Such a command needs no entry, since it can never pass. Old traffic thus costs no writes. */
  lastingRefusal(command: RemoteCommand): RefusedError | undefined {
    const { agent, clock, record } = this.#options;
    if (command.agent !== agent) return new RefusedError("wrong-agent", `the command is not for agent ${agent}`);
    return lapseOf(command, record.time.marks(), clock.now());
  }

  /** This refusal needs an entry: a copy without the new key's signature would pass. */
  #checkKeysWereListed({ command, keys }: Signed): void {
    const since = Math.max(...keys.map((key) => this.#options.record.since(key)));
    if (Date.parse(command.issuedAt) >= since) return;
    throw new RefusedError("signed-before-key", `the agent runs nothing that this key signed before ${isoTime(since)}`);
  }

  #resolve(command: RemoteCommand): Pick<Order, "operation" | "args"> {
    const { record } = this.#options;
    if (record.hasId(command.id)) throw new RefusedError("id-reused", "another command has had this id");
    checkNotAhead(command, record.time.now());
    return resolveCommand(command);
  }

  #check(order: Order, others: readonly Order[]): void {
    const { latest, readsOnlyUntil } = this.#options.record.time.marks();
    this.checkAuthority(order);
    if (latest < readsOnlyUntil && roleFor(order) !== "viewer") {
      const message = `the agent's record was damaged, so it runs only reads until ${isoTime(readsOnlyUntil)}`;
      throw new RefusedError("record-damaged", message);
    }
    if (order.operation.name === "mi pause") {
      throw new RefusedError("local-only", "a paused drive cannot give its serial, so no command could resume it");
    }
    this.driveFor(order);
    const isBusy = (key: string) => others.filter(({ keys }) => keys.includes(key)).length >= MAX_JOBS_PER_KEY;
    const images = others.filter(({ command }) => command.image).length;
    if (order.keys.some(isBusy) || (order.command.image && images >= MAX_IMAGES)) {
      throw new RefusedError("busy", "too many commands are waiting or running", { hint: "Send it again later." });
    }
  }

  checkAuthority(order: Order): void {
    checkAuthority(order, this.#options.rules(), this.#options.record.time.now());
  }

  needsTrust(order: Order): boolean {
    return this.#options.rules().requireTrusted && mayChangeFirmware(order);
  }

  driveFor(order: Order): DriveHandle {
    const [handle, ...others] = this.#options.find(order.command.drive);
    if (!handle) throw new RefusedError("no-such-drive", `no drive with the serial ${order.command.drive} is online`);
    if (others.length > 0) throw new RefusedError("duplicate-serial", `${others.length + 1} drives claim that serial`);
    const { verdict } = handle.verdict();
    if (verdict === "trusted" || !this.needsTrust(order)) return handle;
    throw new RefusedError("not-trusted", `only a trusted drive's firmware may change, and this one is ${verdict}`);
  }
}
