import { writeFileSync } from "node:fs";
import { connectAsync } from "mqtt";
import { signCommand } from "../../src/fleet/commands/command.ts";
import { createKeyFiles } from "../../src/fleet/signing/keys.ts";
import { simFirmwareImage } from "../../src/sim/nvme/maintenance/image.ts";
import { systemClock } from "../../src/wire/clock.ts";
import { commandWith } from "../fleet/commands/support.ts";
import { eventually, sideband, startSideband } from "../support/cli.ts";
import { openRack } from "./rack.ts";

export const AGENT = "sideband/v1/agents/a";

/** Mosquitto, the agent's process and drive A, whose clock `skip` moves on. */
export async function remoteBench() {
  let skipped = 0;
  const clock = {
    now: () => systemClock.now() + skipped,
    monotonic: () => systemClock.monotonic() + skipped,
    after: (ms, callback) => systemClock.after(ms, callback),
  };
  const rack = await openRack(clock);
  const { broker, file, address, plug, drive } = rack;
  // The drive's own record keeps only the latest, and polls would push a command out of it.
  const executed = [];
  drive.record = (command) => executed.push(command);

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

  const launch = (args) => rack.own(startSideband(args));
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
      const operators = [{ key: "admin.key.pub", role: "admin" }];
      const args = rack.configure({ stateDir: "state", operators, intervals: { health: "200ms" }, ...keys });
      const before = payloads("drives/A/evidence").length;
      bench.agent = launch(args);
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
      await watcher.endAsync(true);
      await rack.close();
    },
  };
  return bench;
}
