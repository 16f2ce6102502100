import type { Inventory } from "../../drive/inventory.ts";
import type { Emit } from "../../fleet/payloads/events.ts";

export interface Claimant {
  readonly name: string;
  readonly inventory: Inventory;
  /** Has its identity read again soon. */
  recheck(): void;
}

/** Which online drives claim each serial, and what each is called in topics. */
export class Roster<Member extends Claimant> {
  readonly #emit: Emit;
  readonly #bySerial = new Map<string, Set<Member>>();
  readonly #names = new Set<string>();
  /** Those who have claimed a taken serial, until an earlier claimant shows that it is still there. */
  readonly #unproven = new Set<Member>();

  constructor(emit: Emit) {
    this.#emit = emit;
  }

  claimants(serial: string): Member[] {
    return [...(this.#bySerial.get(serial) ?? [])];
  }

  /** The serial, unless sharing that would let one verdict hide another. */
  freeName({ serial, address }: Inventory): string {
    let name = serial;
    while (name === "" || this.#names.has(name)) name += `@${address}`;
    return name;
  }

  /** Whether it has the longer name, for a reason that has gone. */
  isMisnamed({ name, inventory: { serial } }: Member): boolean {
    return name !== serial && serial !== "" && !this.#names.has(serial) && this.#bySerial.get(serial)?.size === 1;
  }

  /** A drive that has moved looks like two until its old address is found empty, so the alert waits for `confirm`. */
  join(member: Member): void {
    const { serial } = member.inventory;
    const claimants = this.#bySerial.get(serial) ?? new Set();
    if (claimants.size > 0 && serial !== "") {
      this.#unproven.add(member);
      for (const other of claimants) other.recheck();
    }
    this.#bySerial.set(serial, claimants.add(member));
    this.#names.add(member.name);
  }

  /** The member has just given the same serial again. */
  confirm(member: Member): void {
    const { serial, address } = member.inventory;
    const claimants = this.claimants(serial);
    for (const later of claimants.slice(claimants.indexOf(member) + 1)) {
      if (!this.#unproven.delete(later)) continue;
      const addresses = [address, later.inventory.address];
      const message = `the drives at ${addresses.join(" and ")} both claim the serial ${serial}`;
      this.#emit({ type: "duplicate-serial", severity: "alert", drive: later.name, message, serial, addresses });
    }
  }

  leave(member: Member): void {
    const { serial } = member.inventory;
    const claimants = this.#bySerial.get(serial);
    claimants?.delete(member);
    if (claimants?.size === 0) this.#bySerial.delete(serial);
    this.#names.delete(member.name);
    this.#unproven.delete(member);
  }
}
