import { randomBytes } from "node:crypto";
import { collectEvidence } from "../../src/attest/collect.ts";
import { encodeEvidence } from "../../src/attest/formats/document.ts";
import { referenceFrom } from "../../src/attest/policy/enroll.ts";
import { unknownVerdict } from "../../src/attest/verdict.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { openSpdm } from "../../src/drive/spdm.ts";
import { driveNonce } from "../../src/fleet/payloads/nonces.ts";
import { newKey } from "../../src/fleet/signing/keys.ts";
import { encodeMessage, topicOf } from "../../src/fleet/topics.ts";
import { acceptanceMessage } from "../../src/verifier/acceptance.ts";
import { findingsOf } from "../../src/verifier/operator/accept.ts";
import { startVerifier } from "../../src/verifier/verifier.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { simulated } from "../support/sim.ts";
import { MemoryBroker } from "./memory-broker.ts";

export const INTERVAL = 60_000;
export const LIFETIME = 3 * INTERVAL;
export const PAUSE = 5000;

const drives = new Map();

/** The same label gives the same device, since making keys takes real time. */
export function device(label, options = {}) {
  if (!drives.has(label)) drives.set(label, simulated({ serial: label, ...options }));
  return drives.get(label);
}

let enrolled = null;

async function enroll() {
  const { clock, drive, trust } = await device("A");
  const { verdict, evidence } = await clock.run(attestDrive(drive, { trust }));
  return { trust, policy: { version: 1, references: [referenceFrom(verdict, { identity: evidence.identity })] } };
}

/** Verifiers on a fake clock, and the hands of the agents `one`, `two` and `three`. */
export async function fleet({ instances = 1, ...settings } = {}) {
  enrolled ??= enroll();
  const [clock, broker, key] = [new FakeClock(), new MemoryBroker(), newKey()];
  const config = { mqtt: { url: "mqtt://127.0.0.1" }, interval: INTERVAL };
  const setup = { config, key, dialer: { credentialsDigest: "first" }, ...(await enrolled), ...settings };
  const logger = { info() {}, warn() {}, error() {} };
  const now = () => new Date(clock.now()).toISOString();
  const retained = (kind, names) => JSON.parse(broker.retained.get(topicOf(kind, names)) ?? "null");

  const rig = {
    clock,
    broker,
    key,
    setup,
    verifiers: [],
    async start(changes = {}) {
      const verifier = startVerifier({ ...setup, ...changes }, { clock, logger, connect: broker.connect });
      rig.verifiers.push(verifier);
      await clock.advance(600);
      return verifier;
    },
    async restart(changes) {
      for (const verifier of rig.verifiers.splice(0)) await verifier.stop();
      return rig.start(changes);
    },
    async publish(kind, names, payload) {
      broker.publish(encodeMessage(kind, names, payload));
      await clock.advance(2);
    },
    agentIs: (agent, state) => rig.publish("agentStatus", { agent }, { state }),
    driveIs: (agent, drive, state) => rig.publish("driveStatus", { agent, drive }, { state, at: now() }),
    claim: (agent, drive, verdict) =>
      rig.publish(
        "attestation",
        { agent, drive },
        { ...unknownVerdict({ code: "c", message: "m" }), verdict, at: now() },
      ),
    nonce: (agent) => retained("nonce", { agent }),
    requests: (agent, drive) =>
      broker.log
        .filter(({ topic }) => topic === topicOf("nonceRequest", { agent, drive }))
        .map(({ payload }) => JSON.parse(payload)),
    verdict: (agent, drive) => retained("verdict", { agent, drive }),
    /** The verdict and its reasons' codes, in one line. */
    says(agent, drive) {
      const { verdict, reasons } = rig.verdict(agent, drive);
      return [verdict, ...reasons.map(({ code }) => code)].join(" ");
    },
    async evidence(source, serial, { nonce: verifierNonce }) {
      const { clock, drive, sim } = await source;
      const random = randomBytes(32);
      const nonce = driveNonce(Buffer.from(verifierNonce, "hex"), serial, random);
      const evidence = await clock.run(openSpdm(drive, "mctp").then((spdm) => collectEvidence(spdm, { clock, nonce })));
      const { model, firmware } = sim.model.identity;
      const document = encodeEvidence({ ...evidence, identity: { serial, model, firmware } });
      return { ...document, verifierNonce, agentRandom: random.toString("hex"), at: now() };
    },
    send: (agent, drive, evidence) => rig.publish("evidence", { agent, drive }, evidence),
    async attest(agent, drive, source = device(drive), nonce = rig.nonce(agent)) {
      const evidence = await rig.evidence(source, drive, nonce);
      await rig.send(agent, drive, evidence);
      return evidence;
    },
    answer: (agent, drive, source) => rig.attest(agent, drive, source, rig.requests(agent, drive).at(-1)),
    rotate: () => clock.advance(INTERVAL / 2),
    async accept(serial, signer = key) {
      const verdicts = [...broker.retained]
        .filter(([topic]) => topic.includes("/verdicts/"))
        .map(([, text]) => JSON.parse(text));
      const findings = findingsOf(
        verdicts.filter(({ identity }) => identity?.serial === serial),
        { serial },
      );
      for (const finding of findings) broker.publish(acceptanceMessage(finding, signer, clock.now()));
      await clock.advance(PAUSE);
    },
    /** Fails unless the instances and the broker agree, and stop publishing verdicts. */
    async expectRest() {
      await clock.advance(PAUSE);
      const before = broker.log.length;
      await clock.advance(PAUSE);
      expect(broker.log.slice(before).filter(({ topic }) => !topic.includes("/nonces/"))).toEqual([]);
      for (const { view, evidenceOf } of rig.verifiers) {
        for (const { agent, drive } of view.rows()) {
          expect(view.detail(agent, drive).signed.token).toBe(rig.verdict(agent, drive).token);
          expect(evidenceOf(agent, drive)).toBe(broker.retained.get(topicOf("storedEvidence", { agent, drive })));
        }
      }
    },
  };
  for (const agent of ["one", "two", "three"]) await rig.agentIs(agent, "online");
  for (let count = 0; count < instances; count++) await rig.start();
  // Just after a rotation, so that a test's few seconds stay under one nonce of the first agent.
  await clock.advance(Date.parse(rig.nonce("one").at) + INTERVAL / 2 - clock.now());
  return rig;
}

export const tampered = () => device("A tampered", { serial: "A", profile: "tampered" });
export const counterfeit = () => device("A counterfeit", { serial: "A", profile: "counterfeit" });

/** Runs with other firmware than the drive's Identify data names. */
export async function withFirmware(source, revision, run) {
  const spdm = await (await source).sim.spdm();
  spdm.setFirmware(revision);
  try {
    return await run();
  } finally {
    spdm.setFirmware("1.0.0");
  }
}
