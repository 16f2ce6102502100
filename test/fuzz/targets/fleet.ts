import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import * as z from "zod/mini";
import { encodeEvidence } from "../../../src/attest/formats/document.ts";
import { judge } from "../../../src/attest/judge.ts";
import { openCommand, signCommand } from "../../../src/fleet/commands/command.ts";
import { COMMAND_TYPE, RESULT_TYPE, sign } from "../../../src/fleet/commands/jws.ts";
import { ResultReader } from "../../../src/fleet/commands/result-reader.ts";
import { done, failed, resultMessages } from "../../../src/fleet/commands/results.ts";
import { encodeValue } from "../../../src/fleet/commands/values.ts";
import { PacketGate } from "../../../src/fleet/mqtt/packet-gate.ts";
import { keyOf } from "../../../src/fleet/signing/keys.ts";
import { Journal } from "../../../src/fleet/state/journal.ts";
import { memoryStorage } from "../../../src/fleet/state/storage.ts";
import { encodeHeader, encodeRecords } from "../../../src/fleet/state/stored-lines.ts";
import { decodeMessage, encodeMessage, topicOf } from "../../../src/fleet/topics.ts";
import { concat } from "../../../src/wire/bytes.ts";
import { systemClock } from "../../../src/wire/clock.ts";
import { Turns } from "../../../src/wire/turns.ts";
import { editMessages, mutateText } from "../edits.ts";
import { mutateJson } from "../trees.ts";
import { simulatorEvidence } from "./evidence.ts";

const pair = generateKeyPairSync("ed25519");
const [secret, known] = [keyOf(pair.privateKey), keyOf(pair.publicKey)];
const at = "2027-01-01T00:00:00.000Z";
const id = "0b7f6c1e-58f4-4d0e-9c55-3f1d2a7e9b10";
const base64url = (text) => Buffer.from(text).toString("base64url");
/** Half of the cases edit a message on its way; in the others, the holder of the key signs what was edited. */
const isOnTheWay = (edits) => (edits[0]?.at ?? 0) % 2 === 0;

const COMMAND = {
  version: 1,
  id,
  agent: "bmc",
  drive: "S1",
  operation: "security-send",
  arguments: { secp: "1", file: Uint8Array.of(1, 2), force: true },
  issuedAt: at,
  expiresAt: "2027-01-01T00:01:00.000Z",
  confirmed: true,
};

async function results() {
  const updates = [done({ count: 5n, page: Uint8Array.of(1) }), failed(new Error("lost")), { state: "accepted" }];
  const replier = { agent: "bmc", key: secret, clock: systemClock };
  const first = async (update) => (await resultMessages(replier, { id, digest: "payload:1" }, update).next()).value;
  return Promise.all(updates.map(first));
}

const RECORDS = [
  { id: 1, text: "one" },
  { id: 2, text: "two\n" },
  { id: 3, text: "é" },
];
const publish = (length) => concat(Uint8Array.of(0x32, length + 6, 0, 1, 0x61, 0, 1, 0), new Uint8Array(length));

export const fleetTargets = {
  topics: {
    async samples() {
      const { evidence, options } = await simulatorEvidence();
      const names = { agent: "bmc/1", drive: "S 1" };
      return [
        encodeMessage("attestation", names, { at, ...judge(evidence, options) }),
        encodeMessage("evidence", names, { at, ...encodeEvidence(evidence) }),
        encodeMessage("health", names, { at, temperatureC: 41, percentageUsed: 3, criticalWarnings: [] }),
        encodeMessage("agentStatus", names, { state: "online" }),
        ...(await results()),
      ];
    },
    run({ topic, payload }, edits) {
      const onTopic = edits[0]?.at % 4 === 0;
      const given = onTopic ? mutateText(topic, edits) : topic;
      const message = decodeMessage(given, Buffer.from(mutateJson(JSON.parse(payload), onTopic ? [] : edits)));
      if (!message) return false;
      assert.equal(topicOf(message.kind, message.names), given, "two topics name one thing");
    },
  },

  "mqtt-packets": {
    samples: () => [[publish(10), publish(100), Uint8Array.of(0x40, 3, 0, 1, 0x95), Uint8Array.of(0xd0, 0)]],
    run(packets, edits) {
      const gate = new PacketGate(64, 5);
      for (const chunk of editMessages(packets, edits)) {
        let refusal: Error | undefined;
        gate._transform(Buffer.from(chunk), "", (error) => {
          refusal = error;
        });
        if (refusal) return assert.match(refusal.message, /^the broker sent/) ?? false;
      }
    },
  },

  commands: {
    samples: async () => [await signCommand(COMMAND, [secret])],
    async run(signed, edits) {
      const open = (text) => openCommand(Buffer.from(text), new Map([[known.id, known]]));
      if (isOnTheWay(edits)) {
        const opened = await open(mutateJson(signed, edits));
        if (opened.ok)
          assert.deepEqual(encodeValue(opened.command), encodeValue(COMMAND), "an unsigned change is taken");
        return opened.ok;
      }
      const payload = base64url(mutateJson(encodeValue(COMMAND), edits));
      return (await open(JSON.stringify({ payload, signatures: [await sign(payload, COMMAND_TYPE, secret)] }))).ok;
    },
  },

  results: {
    samples: async () => (await results()).map(({ payload }) => JSON.parse(payload).jws),
    async run(jws, edits) {
      const question = { id, agent: "bmc", payloadDigest: "payload:1", messageDigest: "message:1", agentKey: known };
      const reader = new ResultReader(question);
      if (isOnTheWay(edits)) {
        const answer = await reader.read(mutateText(jws, edits));
        if (answer) assert.deepEqual(answer, await reader.read(jws), "an unsigned change is taken");
        return answer !== undefined;
      }
      const payload = base64url(mutateJson(JSON.parse(Buffer.from(jws.split(".")[1], "base64url").toString()), edits));
      const signature = await sign(payload, RESULT_TYPE, secret);
      const answer = await reader.read(`${signature.protected}.${payload}.${signature.signature}`);
      return answer !== undefined && [reader.resultOf(answer)];
    },
  },

  journals: {
    samples: () => [[encodeHeader(1), ...RECORDS.map((record) => encodeRecords([record]))]],
    async run(lines, edits) {
      const storage = memoryStorage();
      await storage.replace("journal", concat(...editMessages(lines, edits)));
      const schema = z.object({ id: z.int(), text: z.string() });
      const open = () => new Journal({ storage, turns: new Turns(), name: "journal", version: 1, schema, report() {} });
      const journal = open();
      const { records } = journal.read();
      for (const record of records) assert.deepEqual(record, RECORDS[record.id - 1], "a damaged record is taken");
      await journal.append(RECORDS[0]);
      assert.deepEqual(open().read(), { status: "value", records: [...records, RECORDS[0]] });
    },
  },
};
