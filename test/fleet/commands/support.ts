import { generateKeyPairSync, randomUUID } from "node:crypto";
import { openCommand } from "../../../src/fleet/commands/command.ts";
import { resultMessages } from "../../../src/fleet/commands/results.ts";
import { Connection } from "../../../src/fleet/mqtt/connection.ts";
import { loadDialer } from "../../../src/fleet/mqtt/dialer.ts";
import { keyOf } from "../../../src/fleet/signing/keys.ts";
import { encodeMessage, topicOf } from "../../../src/fleet/topics.ts";
import { systemClock } from "../../../src/wire/clock.ts";

export function keyPair() {
  const { privateKey, publicKey } = generateKeyPairSync("ed25519");
  return { secret: keyOf(privateKey), public: keyOf(publicKey) };
}

export const keysById = (...keys) => new Map(keys.map((key) => [key.id, key]));

export const commandWith = (changes = {}) => ({
  version: 1,
  id: randomUUID(),
  agent: "bmc",
  drive: "S1",
  operation: "health",
  arguments: {},
  issuedAt: new Date().toISOString(),
  expiresAt: new Date(Date.now() + 60_000).toISOString(),
  ...changes,
});

/** Opens each command and hands it to `handle`. It has none of a real agent's checks. */
export async function standInAgent(url, { agent = "bmc", key, operators, handle }) {
  const clock = systemClock;
  const seen = [];
  const receivers = new Map();
  const status = (state) => encodeMessage("agentStatus", { agent }, { state });
  const onRaw = async (_, bytes) => {
    const opened = await openCommand(bytes, keysById(...operators));
    const id = opened.command?.id ?? opened.id;
    const reply = async (update, { digest = opened.digest, signer = key } = {}) => {
      for await (const message of resultMessages({ agent, key: signer, clock }, { id, digest }, update)) {
        await connection.publish(message);
      }
    };
    seen.push({ ...opened, text: Buffer.from(bytes).toString() });
    await handle({ ...opened, reply, seen, receivers, connection });
  };
  let onOnline = () => {};
  const online = new Promise((resolve) => {
    onOnline = resolve;
  });
  const connection = new Connection(await loadDialer({ url }), {
    clock,
    logger: { info() {}, warn() {}, error() {} },
    clientId: `stand-in-${agent}`,
    will: status("offline"),
    subscriptions: [{ filter: topicOf("commands", { agent }), onRaw }, topicOf("images", { agent })],
    onConnect: () => void connection.publish(status("online")).then(onOnline, () => {}),
    onMessage: ({ names, payload }) => receivers.get(names.id)?.offer(payload),
  });
  await online;
  return { seen, status, connection, close: () => connection.close() };
}
