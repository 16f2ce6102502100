import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { connectAsync } from "mqtt";
import { signCommand } from "../../src/fleet/commands/command.ts";
import { createKeyFiles } from "../../src/fleet/signing/keys.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { simFirmwareImage } from "../../src/sim/nvme/maintenance/image.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { systemClock } from "../../src/wire/clock.ts";
import { commandWith } from "../fleet/commands/support.ts";
import { eventually, sideband, startSideband } from "../support/cli.ts";
import { Mosquitto } from "./mosquitto.ts";

export const AGENT = "sideband/v1/agents/a";
const vendor = await createSimVendor();

/** Mosquitto, the agent's process and drive A, whose clock `skip` moves on. */
export async function remoteBench() {
  const broker = await Mosquitto.create();
  const file = (name) => join(broker.folder, name);
  const bus = new SimBus({ clock: systemClock });
  const link = await bus.listen("127.0.0.1", 0);
  const address = (eid) => `mctp-tcp:127.0.0.1:${link.port},${eid}`;
  let skipped = 0;
  const clock = {
    now: () => systemClock.now() + skipped,
    monotonic: () => systemClock.monotonic() + skipped,
    after: (ms, callback) => systemClock.after(ms, callback),
  };
  const plug = async (eid, serial) => {
    const sim = await createSimDrive({ profile: "healthy", eid, clock, vendor, serial });
    bus.attach(eid, sim.handle);
    return sim;
  };
  const drive = await plug(9, "A");
  // The drive's own record keeps only the latest, and polls would push a command out of it.
  const executed = [];
  drive.record = (command) => executed.push(command);

  writeFileSync(file("root.pem"), vendor.rootPem);
  const admin = createKeyFiles(file("admin.key"));
  await broker.start();
  const seen = new Map();
  const payloads = (leaf) => seen.get(`${AGENT}/${leaf}`) ?? [];
  const latest = (leaf, expected) => eventually(() => expect(payloads(leaf).at(-1)).toMatchObject(expected));
  const watcher = await connectAsync(broker.url);
  watcher.on("message", (topic, text) => {
    if (text.length > 0) seen.set(topic, [...(seen.get(topic) ?? []), JSON.parse(text)]);
  });
  const leaves = ["status", "events", "commands", "results/+", "drives/#"];
  await watcher.subscribeAsync(
    leaves.map((leaf) => `${AGENT}/${leaf}`),
    { qos: 1 },
  );

  const programs = [];
  const launch = (args) => programs[programs.push(startSideband(args)) - 1];
  const bench = {
    ...{ broker, file, address, plug, drive, admin, latest, payloads },
    agent: null,
    count: (opcode) => executed.filter((one) => one.set === "admin" && one.opcode === opcode).length,
    skip(ms) {
      skipped += ms;
    },
    image(revision, size) {
      writeFileSync(file(`${revision}-${size}.bin`), simFirmwareImage(revision, size));
      return file(`${revision}-${size}.bin`);
    },
    /** Resolves once it has attested the drive, and takes commands. */
    async startAgent(keys = {}) {
      const usual = {
        agent: "a",
        stateDir: "state",
        mqtt: { url: broker.url },
        trust: ["root.pem"],
        drives: [address(9)],
      };
      const operators = [{ key: "admin.key.pub", role: "admin" }];
      writeFileSync(
        file("agent.json"),
        JSON.stringify({ ...usual, operators, intervals: { health: "200ms" }, ...keys }),
      );
      const before = payloads("drives/A/evidence").length;
      bench.agent = launch(["agent", "--config", file("agent.json")]);
      await eventually(() => expect(payloads("drives/A/evidence").length).toBeGreaterThan(before));
      await latest("status", { state: "online" });
    },
    send: (...args) =>
      launch([
        ...["send", "--broker", broker.url, "--key", file("admin.key"), "--agent-key", file("state/agent.key.pub")],
        ...["--agent", "a", "--drive", "A", "--yes", ...args],
      ]),
    /** Has a read run to its end, without starting a process. */
    async read(operation) {
      const command = commandWith({ agent: "a", drive: "A", operation });
      await watcher.publishAsync(`${AGENT}/commands`, JSON.stringify(await signCommand(command, [admin])), { qos: 1 });
      await latest(`results/${command.id}`, { state: "done" });
    },
    /** The latest command as the broker saw it, and its id. */
    lastCommand() {
      const signed = payloads("commands").at(-1);
      return { text: JSON.stringify(signed), id: JSON.parse(Buffer.from(signed.payload, "base64url")).id };
    },
    auditOf: (id) => {
      const events = payloads("events").filter(({ commandId }) => commandId === id);
      return [...new Map(events.map((event) => [event.sequence, event])).values()];
    },
    verifyAudit: (...args) => sideband("audit", "verify", "--config", file("agent.json"), ...args),
    async close() {
      await Promise.all(programs.map((program) => program.stop("SIGKILL")));
      await watcher.endAsync(true);
      await Promise.all([link.close(), broker.remove()]);
    },
  };
  return bench;
}
