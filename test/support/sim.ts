import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { driveOn } from "../../src/drive/open.ts";
import { parseArguments } from "../../src/drive/parameters.ts";
import { perform } from "../../src/drive/perform.ts";
import { decodeValue, encodeValue } from "../../src/fleet/commands/values.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { defaultSimVendor } from "../../src/sim/spdm/vendor.ts";
import { FakeClock } from "./fake-clock.ts";

/** A simulated drive, opened through every layer, on a fake clock. */
export async function simulated({ profile = "healthy", clock = new FakeClock(), timeoutMs, retries, ...options } = {}) {
  const sim = await createSimDrive({ profile, eid: 9, clock, ...options });
  await sim.spdm();
  const bus = new SimBus({ clock });
  bus.attach(sim.eid, sim.handle, sim.mtu);
  const drive = driveOn(bus.endpoint(sim.eid), { clock, timeoutMs, retries });
  const trust = trustStoreOf([(options.vendor ?? (await defaultSimVendor())).rootDer]);
  return { clock, sim, bus, drive, trust };
}

/** Runs an operation with flags as they would be typed, and gives its report. */
export async function operate({ clock, drive }, operation, flags = {}, viewFlags = {}) {
  const args = parseArguments(operation.parameters, flags);
  const result = await clock.run(perform(operation, drive, args, { progress() {}, async consent() {} }));
  // As from an agent, so that every operation's tests show that its result can cross the broker.
  const carried = decodeValue(JSON.parse(JSON.stringify(encodeValue({ result })))).result;
  return operation.present(carried, { args, view: parseArguments(operation.view, viewFlags), device: "sim" });
}
