import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { trustStoreOf } from "../../../src/attest/trust-store.ts";
import { attestDrive } from "../../../src/drive/attest.ts";
import { defaultSimVendor } from "../../../src/sim/spdm/vendor.ts";
import { Hash, Signature } from "../../../src/spdm/algorithms.ts";
import { Version } from "../../../src/spdm/messages/header.ts";
import { Aead } from "../../../src/spdm/secure/algorithms.ts";
import { FRAMING } from "../../../src/spdm/secure/framing.ts";
import { KeySchedule } from "../../../src/spdm/secure/key-schedule.ts";
import { RecordStream } from "../../../src/spdm/secure/records.ts";
import { mutateBytes } from "../edits.ts";
import { conversationTarget, rig } from "../rig.ts";
import { operateAndPrint } from "./drive.ts";

/** Edits inside the responder, so also under a secure channel's encryption. */
const editing = (edit, layer = "transfer") => [
  {
    layer,
    respond(request, next) {
      const response = next(request);
      return response && edit(response);
    },
  },
];

async function mutual(flow) {
  const vendor = await defaultSimVendor();
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "prime256v1" });
  const leaf = await vendor.issueLeaf(publicKey, { model: "BMC", serial: "1" });
  const certificates = [vendor.rootDer, vendor.intermediateDer, leaf];
  return {
    secure: { requester: { key: privateKey, certificates } },
    spdm: { secure: { requester: { flow, certificates, signature: Signature.p256 } } },
  };
}

const ATTESTATIONS = [
  { via: "storage" },
  { via: "storage", onWire: true },
  { via: "storage", onWire: true, spdm: { pendingInfo: false } },
  ...Object.values(Version).map((version) => ({ spdm: { versions: [version] } })),
  { spdm: { allMeasurements: false, portionSize: 400 } },
  { spdm: { dataTransferSize: 300, rawSize: 900 } },
  { spdm: { dataTransferSize: 300, rawSize: 900 }, layer: "message" },
  { spdm: { identity: "alias", largeChains: true, slots: [0, 1] } },
  { secure: {} },
  { secure: {}, onWire: true },
  { secure: {}, via: "storage", spdm: { versions: [Version.v11] } },
  { secure: { handshakeInClear: true } },
];

const honestMeasurements = new Map();

async function attest(sample, edit, salt) {
  const { via = "mctp", secure, spdm, onWire, layer } = sample;
  const meddling = onWire ? { edit, salt, spdm } : { spdm: { ...spdm, faults: editing(edit, layer) } };
  const { clock, sim, drive } = await rig(meddling);
  await sim.spdm();
  const trust = trustStoreOf([(await defaultSimVendor()).rootDer]);
  const { verdict } = await clock.run(attestDrive(drive, { trust, via, secure }));
  assert.ok(!verdict.reasons.some(({ code }) => code === "internal-error"), JSON.stringify(verdict.reasons));
  // The first conversation of each sample is the one without edits.
  if (!honestMeasurements.has(sample)) {
    assert.equal(verdict.verdict, "authentic");
    honestMeasurements.set(sample, verdict.measurements);
  }
  if (verdict.verdict !== "authentic") return false;
  return requireHonest(verdict, honestMeasurements.get(sample));
}

/** A pass may report less than the drive signed, if it says so, and never anything else. */
export function requireHonest({ measurements, complete }, honest) {
  const reported = honest.filter(({ index }) => complete || measurements.some((each) => each.index === index));
  assert.deepEqual(measurements, reported, "it passes with measurements that the drive did not sign");
}

function stream() {
  const schedule = new KeySchedule({ version: Version.v12, hash: Hash.sha256 });
  const settings = { schedule, aead: Aead.aes128, sessionId: 7, sequenceOrder: "little-endian" };
  return new RecordStream(settings, new Uint8Array(32));
}

const MESSAGE = Uint8Array.of(0x12, 0x68, 0, 0, 1, 2, 3, 4);

export const spdmTargets = {
  requester: conversationTarget(
    async (few) => (few ? ATTESTATIONS : [...ATTESTATIONS, await mutual("encapsulated"), await mutual("withDigests")]),
    attest,
  ),

  "spdm-commands": conversationTarget(
    () => ["info", "certificate", "mel", "endpoint-info", "key-pair-info", "csr"],
    async (name, edit) => {
      const parts = await rig({ spdm: { faults: editing(edit) } });
      await parts.sim.spdm();
      return operateAndPrint(parts, `spdm ${name}`);
    },
  ),

  "secured-records": {
    samples: () => Object.values(FRAMING),
    run(framing, edits) {
      if ((edits[0]?.part ?? 0) % 2 === 0) {
        const opened = framing.open(stream(), mutateBytes(framing.seal(stream(), MESSAGE), edits));
        return assert.deepEqual(Uint8Array.from(opened), MESSAGE, "an edited record opens to another message");
      }
      // A peer that holds the key may seal anything.
      const keyHolder = { seal: (content) => stream().seal(mutateBytes(content, edits)) };
      return framing.open(stream(), framing.seal(keyHolder, MESSAGE));
    },
  },
};
