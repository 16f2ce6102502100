import type { Drive as InnerDrive } from "../drive/drive.ts";
import { InputError } from "../wire/errors.ts";
import { Turns } from "../wire/turns.ts";
import { Handles } from "./handles.ts";
import type { Drive } from "./types.ts";

/** Calls take turns: two SPDM conversations at once would spoil each other's transcripts, and accuse a good drive. */
export class OpenDrive {
  readonly #drive: InnerDrive;
  readonly #turns = new Turns();
  #closed: Promise<void> | undefined;

  constructor(drive: InnerDrive) {
    this.#drive = drive;
  }

  async use<T>(work: (drive: InnerDrive) => Promise<T>): Promise<T> {
    if (this.#closed) throw new InputError("closed", `${this.#drive.address} has been closed`);
    return this.#turns.take(() => work(this.#drive));
  }

  close(): Promise<void> {
    this.#closed ??= this.#turns.take(() => this.#drive.close());
    return this.#closed;
  }
}

export const drives: Handles<Drive, OpenDrive> = new Handles("drive", "openDrive");
