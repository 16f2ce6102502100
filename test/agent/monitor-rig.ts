import { Monitors } from "../../src/agent/drives/monitors.ts";
import { Reporter } from "../../src/agent/drives/reporter.ts";
import { VerifierNonces } from "../../src/agent/drives/verifier-nonces.ts";
import { History } from "../../src/agent/health/history.ts";
import { DEFAULT_THRESHOLDS } from "../../src/agent/health/thresholds.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { driveOn } from "../../src/drive/open.ts";
import { StateFolder } from "../../src/fleet/state/state-folder.ts";
import { decodeMessage } from "../../src/fleet/topics.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { FakeClock } from "../support/fake-clock.ts";

export const SECOND = 1000;
export const INTERVALS = { health: 10 * SECOND, smart: 60 * SECOND, attest: 200 * SECOND };
const vendor = await createSimVendor();
const attestOptions = { trust: trustStoreOf([vendor.rootPem]) };

export const addressOf = (eid) => `mctp:1,${eid}`;

/** Monitors on a simulated bus. `story` holds the statuses and verdicts that they publish. */
export async function rig({ state, random = () => 0, ...changes } = {}) {
  const clock = new FakeClock();
  const bus = new SimBus({ clock });
  const [story, readings, events, bugs, retained] = [[], [], [], [], new Map()];
  const update = ({ topic, payload: text }) => {
    const { kind, names, payload } = decodeMessage(topic, Buffer.from(text));
    retained.set(topic, payload);
    if (kind === "health") readings.push({ name: names.drive, ...payload, ms: clock.monotonic() });
    if (kind === "driveStatus") story.push(`${names.drive} ${payload.state}`);
    if (kind !== "attestation") return;
    story.push(
      `${names.drive} ${payload.verdict}${payload.verdict === "unknown" ? `: ${payload.reasons[0].code}` : ""}`,
    );
  };
  const outlet = {
    update,
    retains: (topic) => retained.has(topic),
    withdraw: (topic) => retained.delete(topic),
  };
  const logger = { info() {}, warn() {}, error: (fields) => bugs.push(fields) };
  const reporter = new Reporter("bmc", outlet, { clock, emit: (event) => events.push(event) });
  const openDrive = async (address, { quirks }) =>
    driveOn(bus.endpoint(Number(address.split(",")[1]), address), { clock }, quirks);
  state ??= await StateFolder.open(undefined, (problem) => bugs.push(problem));
  const history = await History.open(await StateFolder.open(undefined, () => {}), clock);
  const settings = { intervals: INTERVALS, attestOptions, thresholds: DEFAULT_THRESHOLDS, ...changes };
  const nonces = new VerifierNonces(clock, random);
  const monitors = new Monitors({ nonces, clock, random, logger, reporter, state, history, openDrive, ...settings });
  return {
    ...{ clock, bus, story, readings, retained, reporter, monitors, nonces, settings, state },
    events: (type) => events.filter((event) => event.type === type),
    secondsOf: (name) => readings.filter((one) => one.name === name).map(({ ms }) => Math.floor(ms / SECOND)),
    watch: (...eids) => monitors.setAddresses(eids.map(addressOf)),
    stop: () => clock.run(Promise.all([monitors.stop(), history.close()])),
    async plug(eid, serial, profile = "healthy") {
      const drive = await createSimDrive({ profile, eid, clock, vendor, serial });
      if (profile !== "no-spdm") await drive.spdm();
      bus.attach(eid, drive.handle, drive.mtu);
      return drive;
    },
    async pass(seconds) {
      await clock.advance(seconds * SECOND);
      expect(bugs).toEqual([]);
    },
  };
}

/** Drive A at EID 9, one second after the start. */
export async function watchedDrive(options) {
  const parts = await rig(options);
  const drive = await parts.plug(9, "A");
  parts.watch(9);
  await parts.pass(1);
  expect(parts.story.splice(0)).toEqual(["A online", "A authentic"]);
  return { ...parts, drive, handle: parts.monitors.find("A")[0] };
}
