import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { systemClock } from "../../src/wire/clock.ts";
import { Mosquitto } from "./mosquitto.ts";

const vendor = await createSimVendor();

/** A broker that is still down, and drive A at EID 9 of a bus on TCP. `clock` is the drives'. */
export async function openRack(clock = systemClock) {
  const broker = await Mosquitto.create();
  const bus = new SimBus({ clock: systemClock });
  const link = await bus.listen("127.0.0.1", 0);
  const programs = [];
  const file = (name) => join(broker.folder, name);
  const address = (eid) => `mctp-tcp:127.0.0.1:${link.port},${eid}`;
  const plug = async (eid, serial, profile = "healthy") => {
    const drive = await createSimDrive({ profile, eid, clock, vendor, serial });
    bus.attach(eid, drive.handle);
    return drive;
  };
  writeFileSync(file("root.pem"), vendor.rootPem);

  return {
    ...{ broker, bus, link, file, address, plug },
    drive: await plug(9, "A"),
    /** Writes the file of agent `a` with these keys changed, and gives the arguments that run it. */
    configure(keys = {}) {
      const usual = { agent: "a", mqtt: { url: broker.url }, trust: ["root.pem"], drives: [address(9)] };
      writeFileSync(file("agent.json"), JSON.stringify({ ...usual, intervals: { health: "100ms" }, ...keys }, null, 1));
      return ["agent", "--config", file("agent.json")];
    },
    /** Has `close` kill the program. */
    own(program) {
      programs.push(program);
      return program;
    },
    async close() {
      await Promise.all(programs.map((program) => program.stop("SIGKILL")));
      await Promise.all([link.close(), broker.remove()]);
    },
  };
}
