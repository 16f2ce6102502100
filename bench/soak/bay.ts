import type { MctpHandler } from "../../src/mctp/endpoint.ts";
import { Change } from "../../src/mi/health-changes.ts";
import type { SimBus } from "../../src/sim/bus.ts";
import { SimDrive } from "../../src/sim/drive.ts";
import { flagChanges } from "../../src/sim/mi/health-changes.ts";
import type { SimSpdm } from "../../src/sim/spdm/index.ts";
import { type Clock, sleep } from "../../src/wire/clock.ts";
import { Dice } from "./dice.ts";
import { Noise } from "./noise.ts";
import type { Oracle, Truth } from "./oracle.ts";
import { RELEASES, type Specimen, UNRELEASED } from "./stock.ts";
import type { Tally } from "./tally.ts";

const INCIDENTS = ["reset", "hang", "swap", "swap", "firmware"] as const;
const INCIDENTS_IN_A_ROUND = 6;
const INCIDENT_GAP_MS = 90_000;
/** An incident that is aimed at an attestation waits this long for one. */
const AMBUSH_MS = 15_000;
/** Every verdict must be right after this long without a fault. */
const CALM_MS = 90_000;

export interface Site {
  seed: string;
  clock: Clock;
  oracle: Oracle;
  packets: Tally;
  incidents: Tally;
}

/** One address, and the seeded story of the drives in it: rounds of trouble, each ended by a calm and a check. */
export class Bay {
  readonly name: string;
  readonly noise: Noise;
  readonly #site: Site;
  readonly #bus: SimBus;
  readonly #eid: number;
  readonly #stock: Specimen[];
  readonly #dice: Dice;
  #tenant!: { specimen: Specimen; drive: SimDrive; spdm: SimSpdm; truth: Truth };
  #hung = false;
  #onSpdmRequest: (() => void) | undefined;

  constructor(name: string, bus: SimBus, eid: number, stock: Specimen[], site: Site) {
    this.name = name;
    this.#site = site;
    this.#bus = bus;
    this.#eid = eid;
    this.#stock = stock;
    this.#dice = new Dice(site.seed, `${name} incidents`);
    this.noise = new Noise(new Dice(site.seed, `${name} packets`), site.clock, site.packets);
  }

  async run(goOn: () => boolean): Promise<void> {
    const { clock, oracle } = this.#site;
    await this.#insert(this.#stock[0]);
    while (goOn()) {
      for (let count = 0; count < INCIDENTS_IN_A_ROUND; count++) {
        this.noise.change(this.#dice);
        await sleep(clock, this.#dice.between(0, this.#dice.pick([1000, INCIDENT_GAP_MS, INCIDENT_GAP_MS])));
        await this.#incident();
      }
      this.noise.calm();
      await sleep(clock, CALM_MS);
      oracle.expectSettled(this.name);
    }
  }

  /** It takes the same time whether or not an attestation comes, so the schedule depends on the seed alone. */
  async #incident(): Promise<void> {
    const { clock, incidents } = this.#site;
    const dice = this.#dice;
    // A bad drive costs up to three whole conversations each time, so it seldom stays long.
    const kind = this.#tenant.truth.kind !== "good" && dice.chance(0.7) ? "swap" : dice.pick(INCIDENTS);
    const [aimed, requests] = [dice.chance(0.5), dice.pick([1, 1, 2, 3, 4, 5, 6, 7])];
    const lastsMs = kind === "hang" || kind === "swap" ? dice.between(0, dice.pick([1, 6000, 45_000])) : 0;
    const end = sleep(clock, (aimed ? AMBUSH_MS : 0) + lastsMs + 1);
    if (aimed && (await this.#ambush(requests))) incidents.add(`${kind}, of which in mid-attestation`);
    incidents.add(kind);
    if (kind === "reset") this.#reset();
    else if (kind === "firmware") this.#changeFirmware();
    else if (kind === "hang") await this.#hang(lastsMs);
    else await this.#swap(lastsMs);
    await end;
  }

  /** Resolves with true as the drive takes that many more SPDM requests. It drops its connection, so that they come. */
  #ambush(requests: number): Promise<boolean> {
    if (requests > 1) this.#tenant.spdm.reset();
    return new Promise((resolve) => {
      const finish = (sprung: boolean) => {
        this.#onSpdmRequest = undefined;
        cancel();
        resolve(sprung);
      };
      const cancel = this.#site.clock.after(AMBUSH_MS, () => finish(false));
      let left = requests;
      this.#onSpdmRequest = () => --left === 0 && finish(true);
    });
  }

  /** Half of all resets, swaps and firmware changes set no flag in the health poll. */
  #reset(flags: number = Change.subsystemReset): void {
    this.#tenant.spdm.reset();
    if (this.#dice.chance(0.5)) flagChanges(this.#tenant.drive, flags);
  }

  async #hang(ms: number): Promise<void> {
    this.#hung = true;
    await sleep(this.#site.clock, ms);
    this.#hung = false;
  }

  /** Unreleased firmware leaves the revision in Identify as it was. */
  #changeFirmware(): void {
    const { drive, spdm, specimen, truth } = this.#tenant;
    const revision = this.#dice.pick([...RELEASES, UNRELEASED]);
    const released = revision !== UNRELEASED;
    if (released) drive.model.identity.firmware = revision;
    spdm.setFirmware(revision);
    if (this.#dice.chance(0.5)) this.#reset(Change.firmware);
    const kind = released || specimen.kind !== "good" ? specimen.kind : "unreleased firmware";
    this.#tenant.truth = { ...truth, kind };
    this.#site.oracle.holds(this.name, this.#tenant.truth);
  }

  async #swap(emptyMs: number): Promise<void> {
    const wanted = this.#dice.chance(this.#tenant.truth.kind === "good" ? 0.6 : 0.9);
    const next = this.#dice.pick(this.#stock.filter(({ kind }) => (kind === "good") === wanted));
    this.#bus.detach(this.#eid);
    this.#site.oracle.holds(this.name, undefined);
    if (emptyMs > 0) await sleep(this.#site.clock, emptyMs);
    this.#site.incidents.add(`swap, of which to ${next.kind}`);
    await this.#insert(next);
  }

  async #insert(specimen: Specimen): Promise<void> {
    const { clock, oracle } = this.#site;
    const spdm = await specimen.device.spdm();
    const model = structuredClone(specimen.device.model);
    const drive = new SimDrive({ eid: this.#eid, clock, model, createSpdm: async () => spdm });
    const tenant = { specimen, drive, spdm, truth: { serial: model.identity.serial, kind: specimen.kind } };
    const respond = (request: Uint8Array, next: (request: Uint8Array) => Uint8Array | undefined) => {
      const response = next(request);
      oracle.answered(tenant.truth, request, response);
      this.#onSpdmRequest?.();
      return response;
    };
    spdm.faults.splice(0, spdm.faults.length, { layer: "message", respond }, ...specimen.faults);
    spdm.setFirmware(model.identity.firmware);
    this.#tenant = tenant;
    this.#reset();
    const handle: MctpHandler = (...call) => {
      // The simulator's own record of commands would blur the heap's figure.
      drive.executed.length = 0;
      if (!this.#hung) drive.handle(...call);
    };
    this.#bus.attach(this.#eid, handle, drive.mtu);
    oracle.holds(this.name, tenant.truth);
  }
}
