import type { MiEndpoint } from "../mi/endpoint.ts";
import type { CommandSlot } from "../mi/message.ts";
import type { AdminChannel } from "../nvme/channel.ts";
import { AdminOpcode, Cns } from "../nvme/commands.ts";
import { idCtrlLayout } from "../nvme/pages/id-ctrl.ts";

/** A row applies to a drive that fits all of `match`. `model` and `firmware` are how the drive's text starts. */
export interface Quirk {
  name: string;
  match: { vendorId?: number | undefined; model?: string | undefined; firmware?: string | undefined };
  /** The least time from a reply to the next request. */
  minGapMs?: number | undefined;
  slotZeroOnly?: boolean | undefined;
}

const QUIRKS: readonly Quirk[] = [
  // It misses a request that comes within about 1 ms of its last reply.
  { name: "samsung-mzul2512hcjq", match: { vendorId: 0x144d, model: "MZUL2512HCJQ" }, minGapMs: 1.2 },
];

/** Keeps an endpoint to its drive's rows. It sends nothing: until an Identify passes by, every row applies. */
export class Quirks {
  readonly #mi: MiEndpoint;
  readonly #wantedSlot: CommandSlot;
  readonly #rows: readonly Quirk[];

  constructor(mi: MiEndpoint, usersRows: readonly Quirk[]) {
    this.#mi = mi;
    this.#wantedSlot = mi.slot;
    this.#rows = [...QUIRKS, ...usersRows];
    this.forget();
  }

  forget(): void {
    this.#apply(this.#rows);
  }

  watching(channel: AdminChannel): AdminChannel {
    return {
      ...channel,
      submit: async (command) => {
        const completion = await channel.submit(command);
        const { opcode, cdw10 = 0, window } = command;
        if (opcode === AdminOpcode.identify && (cdw10 & 0xff) === Cns.controller && !window?.offset) {
          this.#identified(completion.data);
        }
        return completion;
      },
    };
  }

  #identified(page: Uint8Array): void {
    const { vid, mn, fr } = idCtrlLayout.fields;
    if (page.length < fr.offset + fr.size) return;
    const fits = ({ match: { vendorId, model = "", firmware = "" } }: Quirk): boolean =>
      (vendorId === undefined || vendorId === vid.read(page)) &&
      mn.read(page).trim().startsWith(model) &&
      fr.read(page).trim().startsWith(firmware);
    this.#apply(this.#rows.filter(fits));
  }

  #apply(rows: readonly Quirk[]): void {
    this.#mi.minGapMs = Math.max(0, ...rows.map(({ minGapMs = 0 }) => minGapMs));
    this.#mi.slot = rows.some(({ slotZeroOnly }) => slotZeroOnly) ? 0 : this.#wantedSlot;
  }
}
