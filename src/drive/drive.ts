import type { MctpEndpoint } from "../mctp/endpoint.ts";
import type { MiEndpoint } from "../mi/endpoint.ts";
import type { CommandSlot } from "../mi/message.ts";
import type { AdminChannel } from "../nvme/channel.ts";
import type { IoctlChannel } from "../nvme/ioctl.ts";
import type { SpdmBinding } from "../spdm/binding.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError, isLostReply } from "../wire/errors.ts";

export interface DriveSettings {
  clock: Clock;
  /** Bounds each command, however often the drive asks for more time. Left out, each command has its own bound. */
  timeoutMs: number | undefined;
  /** How often a read is sent again after a lost reply. Nothing else is ever sent again. */
  retries: number;
  /** The NVMe-MI command slot that was asked for. */
  slot?: CommandSlot | undefined;
  ignoreShutdown?: boolean | undefined;
}

/** The ways in that one kind of address has. */
export interface Ports {
  mctp?: MctpEndpoint;
  mi?: MiEndpoint;
  /** Finding the controller may take a command, so it waits for the first use. */
  admin?: () => Promise<AdminChannel>;
  /** In band only. */
  io?: Pick<IoctlChannel, "submitIo" | "namespaceId">;
  /** For addresses that reach nothing but an SPDM responder. */
  spdm?: SpdmBinding;
  /** Drops what was learned about the drive. */
  forget?(): void;
  close(): Promise<void>;
}

/** An open drive. */
export class Drive {
  readonly address: string;
  readonly settings: DriveSettings;
  readonly ports: Ports;
  #admin: AdminChannel | undefined;
  #epoch = {};

  constructor(address: string, settings: DriveSettings, ports: Ports) {
    this.address = address;
    this.settings = settings;
    this.ports = ports;
  }

  get mi(): MiEndpoint {
    if (this.ports.mi) return this.ports.mi;
    throw new InputError("needs-mi", `${this.address} does not speak NVMe-MI`, {
      hint: "Use an mctp:, mctp-serial:, mctp-tcp: or sim: address.",
    });
  }

  async admin(): Promise<AdminChannel> {
    if (!this.ports.admin) {
      throw new InputError("spdm-only", `${this.address} reaches an SPDM responder alone: it takes no NVMe commands`);
    }
    this.#admin ??= await this.ports.admin();
    return this.#admin;
  }

  /** A key under which to keep what is learned of the drive, in a WeakMap. `forget` makes a new one. */
  get epoch(): object {
    return this.#epoch;
  }

  /** Call it when another drive may now be at this address, so that all that was learned is found again. */
  forget(): void {
    this.#admin = undefined;
    this.#epoch = {};
    this.ports.forget?.();
  }

  close(): Promise<void> {
    return this.ports.close();
  }
}

/** Only for commands that change nothing. */
export async function retryRead<T>({ retries }: DriveSettings, read: () => Promise<T>): Promise<T> {
  for (let retry = 0; ; retry++) {
    try {
      return await read();
    } catch (error) {
      if (retry >= retries || !isLostReply(error)) throw error;
    }
  }
}
