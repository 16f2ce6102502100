import type { Reason } from "../../attest/verdict.ts";
import type { Inventory } from "../../drive/inventory.ts";
import type { Station } from "./context.ts";
import { Occupant } from "./occupant.ts";
import type { Roster } from "./roster.ts";

/** Which drive is online at one address. It announces those that come and go. */
export class Seat {
  occupant: Occupant | undefined;
  readonly #station: Station;
  readonly #roster: Roster<Occupant>;

  constructor(station: Station, roster: Roster<Occupant>) {
    this.#station = station;
    this.#roster = roster;
  }

  get isMisnamed(): boolean {
    return this.occupant !== undefined && this.#roster.isMisnamed(this.occupant);
  }

  /** This drive has just answered. The occupant is a new one, unless it had the same serial and keeps its name. */
  take(inventory: Inventory, { mayRename }: { mayRename: boolean }): Occupant {
    if (this.occupant?.inventory.serial !== inventory.serial) {
      this.vacate({ code: "replaced", message: `another drive now answers at ${this.#station.address}` });
    } else if (this.isMisnamed && mayRename) {
      this.vacate({ code: "renamed", message: "its serial is unique again, and is now its name" });
    }
    if (this.occupant) this.#roster.confirm(this.occupant);
    else this.occupant = this.#welcome(inventory);
    if (this.occupant.name === inventory.serial) this.#noteFirmware(inventory);
    return this.occupant;
  }

  /** With a reason, the drive is reported offline. */
  vacate(reason: Reason | undefined): void {
    const { occupant } = this;
    const { address, context } = this.#station;
    if (!occupant) return;
    this.occupant = undefined;
    this.#roster.leave(occupant);
    occupant.end(reason);
    if (!reason) return;
    context.reporter.absent(occupant.name, occupant.inventory, reason);
    context.logger.warn({ address, drive: occupant.name, reason: reason.message }, "drive offline");
  }

  #welcome(inventory: Inventory): Occupant {
    const { logger, reporter } = this.#station.context;
    const occupant = new Occupant(this.#roster.freeName(inventory), inventory, this.#station);
    const { name } = occupant;
    if (name !== inventory.serial) logger.warn({ ...inventory, name }, "the serial is empty or not unique");
    logger.info(inventory, "drive online");
    reporter.present(name, inventory);
    this.#roster.join(occupant);
    return occupant;
  }

  #noteFirmware({ serial, firmware }: Inventory): void {
    const { known, context } = this.#station;
    const before = known.get(serial)?.firmware ?? firmware;
    if (before !== firmware) context.reporter.firmwareChanged(serial, before, firmware);
    known.note(serial, { firmware });
  }
}
