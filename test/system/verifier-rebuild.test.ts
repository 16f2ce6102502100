import { connectAsync } from "mqtt";
import { loadDialer } from "../../src/fleet/mqtt/dialer.ts";
import { topicOf } from "../../src/fleet/topics.ts";
import { signVerdict } from "../../src/verifier/token.ts";
import { startVerifier } from "../../src/verifier/verifier.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually } from "../support/cli.ts";
import { fleet } from "../verifier/rig.ts";
import { Mosquitto } from "./mosquitto.ts";

/** More than Mosquitto's default queue and the socket's buffers hold together. */
const DRIVES = 2500;

test("a new instance gets every verdict from Mosquitto's default queue, and then each live message once", async () => {
  const rig = await fleet();
  await rig.attest("one", "A");
  const { token: _, ...model } = rig.verdict("one", "A");
  const expiresAt = new Date(Date.now() + 3_600_000).toISOString();
  const broker = await Mosquitto.create();
  await broker.start();
  const client = await connectAsync(broker.url);
  const retain = (topic, payload) => client.publishAsync(topic, JSON.stringify(payload), { retain: true });
  let verifier = null;
  try {
    for (let index = 0; index < DRIVES; index++) {
      const names = { agent: `agent${index % 100}`, drive: `S${index}` };
      const memory = { ...model.memory, sightings: [] };
      await retain(
        topicOf("verdict", names),
        signVerdict({ ...model, ...names, expiresAt, deviceKey: null, memory }, rig.key),
      );
      if (index < 100) await retain(topicOf("agentStatus", names), { state: "online" });
    }
    await client.publishAsync("flush", "", { qos: 1 });
    const logger = { info() {}, warn() {} };
    verifier = startVerifier({ ...rig.setup, dialer: await loadDialer({ url: broker.url }) }, { clock, logger });
    await eventually(() => expect(verifier.ready()).toBe(true), 100_000);
    expect(verifier.view.rows().filter(({ verdict }) => verdict === "trusted")).toHaveLength(DRIVES);

    await retain(topicOf("verdict", { agent: "agent0", drive: "S0" }), {});
    await eventually(() => expect(verifier.counters.repairs).toBe(1));
    expect(verifier.counters).toMatchObject({ forged: 1, verdictsIssued: 0 });
  } finally {
    await verifier?.stop();
    await client.endAsync();
    await broker.remove();
  }
}, 180_000);
