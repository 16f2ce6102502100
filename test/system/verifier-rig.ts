import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { referenceFrom } from "../../src/attest/policy/enroll.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { driveOn } from "../../src/drive/open.ts";
import { createKeyFiles } from "../../src/fleet/signing/keys.ts";
import { topicOf } from "../../src/fleet/topics.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually as eventuallyWithin, startSideband } from "../support/cli.ts";
import { Mosquitto } from "./mosquitto.ts";

const INTERVAL_MS = 2000;
/** An agent answers nonces only every 10 s once its burst is spent, and some steps need two answers. */
export const PATIENCE_MS = 60_000;
export const eventually = (check) => eventuallyWithin(check, PATIENCE_MS);
const FIRST_EID = 9;
const vendor = await createSimVendor();
const trust = trustStoreOf([vendor.rootPem]);

export async function simDrive(serial, profile = "healthy") {
  const drive = await createSimDrive({ profile, eid: FIRST_EID, clock, vendor, serial });
  await drive.spdm();
  return drive;
}

/** Attests it in this process. */
export function attest(drive, nonce) {
  const bus = new SimBus({ clock });
  bus.attach(FIRST_EID, drive.handle);
  return attestDrive(driveOn(bus.endpoint(FIRST_EID), { clock }), { trust }, nonce);
}

/** Mosquitto, and agents and verifiers as processes. Only their drives are in this one. */
export class Site {
  #stops = [];

  static async start() {
    const site = new Site();
    site.broker = await Mosquitto.create();
    await site.broker.start();
    site.verdicts = site.broker.subscribe(topicOf("verdict"));
    writeFileSync(site.path("root.pem"), vendor.rootPem);
    createKeyFiles(site.path("verifier.key"));
    await site.approve("healthy");
    return site;
  }

  path(name) {
    return join(this.broker.folder, name);
  }

  /** The policy takes only this profile's firmware. */
  async approve(profile) {
    const { verdict, evidence } = await attest(await simDrive("MODEL", profile));
    const references = [referenceFrom(verdict, { identity: evidence.identity })];
    writeFileSync(this.path("policy.yaml"), JSON.stringify({ version: 1, references }));
  }

  #run(service, name, settings) {
    const file = this.path(`${name}.json`);
    writeFileSync(file, JSON.stringify({ mqtt: { url: this.broker.url }, trust: ["root.pem"], ...settings }));
    const program = startSideband([service, "--config", file]);
    this.#stops.push(() => program.stop("SIGKILL"));
    return program;
  }

  async verifier(name = "verifier", interval = `${INTERVAL_MS}ms`) {
    // Long, so that a loaded machine ends no verdict.
    const settings = { policy: "policy.yaml", key: "verifier.key", interval, lifetime: "2h", listen: "127.0.0.1:0" };
    const program = this.#run("verifier", name, settings);
    const [, url] = await program.waitFor(/"url":"(http[^"]+)"/, PATIENCE_MS);
    const get = (path) => fetch(new URL(path, url));
    await eventually(async () => expect((await get("/readyz")).status).toBe(200));
    const counted = async () => Number(/^\S*counted\S* (\d+)$/m.exec(await (await get("/metrics")).text())[1]);
    return { ...program, get, counted };
  }

  /** It has no policy, so only a verifier can say `trusted`. `slots` may hold gaps. */
  async agent(agent, slots, { via = "auto", attestEvery = `${INTERVAL_MS}ms` } = {}) {
    const bus = new SimBus({ clock });
    const put = (slot, drive) => (drive ? bus.attach(FIRST_EID + slot, drive.handle) : bus.detach(FIRST_EID + slot));
    for (const [slot, drive] of slots.entries()) put(slot, drive);
    const { port, close } = await bus.listen("127.0.0.1", 0);
    this.#stops.push(close);
    const drives = slots.map((_, slot) => `mctp-tcp:127.0.0.1:${port},${FIRST_EID + slot}`);
    const intervals = { health: "500ms", attest: attestEvery };
    return { ...this.#run("agent", agent, { agent, drives, intervals, attestation: { via } }), put };
  }

  /** Resolves once the drive's latest verdict matches. */
  async verdict(agent, drive, expected) {
    return (await this.verdicts.latest(topicOf("verdict", { agent, drive }), expected, PATIENCE_MS)).payload;
  }

  history(agent, drive) {
    const wanted = topicOf("verdict", { agent, drive });
    return this.verdicts.messages().flatMap(({ topic, payload }) => (topic === wanted ? payload : []));
  }

  publish({ topic, payload, retain }) {
    this.broker.publish(topic, payload, ...(retain ? ["-r"] : []));
  }

  async stop() {
    for (const stop of this.#stops.reverse()) await stop();
    await this.broker.remove();
  }
}
