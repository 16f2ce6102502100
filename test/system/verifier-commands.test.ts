import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startBroker } from "../../src/cli/demo/broker.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually, sideband, startSideband } from "../support/cli.ts";
import { Mosquitto } from "./mosquitto.ts";
import { PATIENCE_MS } from "./verifier-rig.ts";

const VERDICT = "sideband/v1/verdicts/rack/A";
const [vendor, stranger] = [await createSimVendor(), await createSimVendor()];
const cleanups = [];

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

function run(...args) {
  const program = startSideband(args);
  cleanups.push(() => program.stop("SIGKILL"));
  return program;
}

/** Mosquitto's clients watch either broker. */
async function brokerOf(kind) {
  const broker = await Mosquitto.create();
  cleanups.push(() => broker.remove());
  if (kind === "Mosquitto") await broker.start();
  else {
    const aedes = await startBroker();
    cleanups.push(() => aedes.close());
    broker.port = Number(new URL(aedes.url).port);
  }
  return broker;
}

test.each(["Mosquitto", "aedes"])(
  "on %s, a swapped drive is blocked until `accept`, SIGHUP judges it again, and `retire` unlists it",
  async (kind) => {
    const broker = await brokerOf(kind);
    const file = (name, content) => {
      if (content)
        writeFileSync(join(broker.folder, name), typeof content === "string" ? content : JSON.stringify(content));
      return join(broker.folder, name);
    };
    const bus = new SimBus({ clock });
    const link = await bus.listen("127.0.0.1", 0);
    cleanups.push(() => link.close());
    const common = { mqtt: { url: broker.url }, trust: [file("root.pem", vendor.rootPem)] };
    const config = file("verifier.json", { ...common, stateDir: "state", listen: "127.0.0.1:0" });
    const startAgent = async (eid) => {
      bus.attach(eid, (await createSimDrive({ profile: "healthy", eid, clock, vendor, serial: "A" })).handle);
      const drives = [`mctp-tcp:127.0.0.1:${link.port},${eid}`];
      return run("agent", "--config", file("agent.json", { ...common, agent: "rack", drives }));
    };
    const accept = (...args) => sideband("accept", "--config", config, ...args);
    const verdicts = broker.subscribe("sideband/v1/verdicts/#");
    const latest = (topic, expected) => verdicts.latest(topic, expected, PATIENCE_MS);

    expect(await sideband("verifier", "--config", config, "--check")).toMatchObject({ status: 0 });
    expect(await accept("A")).toMatchObject({ status: 2, stderr: expect.stringContaining("no signing key") });
    let verifier = run("verifier", "--config", config);
    const first = await startAgent(9);
    await latest(VERDICT, { verdict: "authentic", fresh: true });
    expect(await accept("A")).toMatchObject({ status: 1, stderr: expect.stringContaining("no finding") });

    await first.stop();
    expect(await verifier.stop()).toMatchObject({ status: 0 });
    verifier = run("verifier", "--config", config);
    const second = await startAgent(10);
    await latest(VERDICT, { verdict: "untrusted", reasons: [{ code: "new-key" }] });
    expect((await accept("A", "--dry-run")).stdout).toContain("Would accept new-key of rack/A");
    await latest(VERDICT, { verdict: "untrusted" });
    expect(await accept("A")).toMatchObject({ status: 0 });
    const { payload } = await latest(VERDICT, { verdict: "authentic", flags: [] });

    const stored = await broker.subscribe("sideband/v1/evidence/#").latest("sideband/v1/evidence/rack/A");
    const args = [file("evidence.json", stored.payload), "--trust", file("root.pem"), "--nonce", stored.payload.nonce];
    expect(JSON.parse((await sideband("verify", ...args, "-o", "json")).stdout)).toMatchObject({
      verdict: "authentic",
      fresh: true,
    });

    file("root.pem", stranger.rootPem);
    verifier.child.kill("SIGHUP");
    await latest(VERDICT, { verdict: "untrusted", expiresAt: payload.expiresAt });
    await eventually(() => expect(verifier.output().stderr).toContain("reloaded the configuration"));

    const retire = (...args) => sideband("retire", "--config", config, ...args);
    const listed = async () =>
      JSON.parse((await sideband("fleet", "--broker", broker.url, "-o", "json")).stdout).drives;
    expect(await retire()).toMatchObject({ status: 2 });
    expect(await retire("--drive", "A")).toMatchObject({ status: 1, stderr: expect.stringContaining("online") });
    await second.stop();
    expect(await listed()).toHaveLength(1);
    expect(await retire("--agent", "rack")).toMatchObject({ status: 0, stdout: "Retired rack/A\n" });
    expect(await listed()).toEqual([]);
  },
  180_000,
);
