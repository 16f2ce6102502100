import assert from "node:assert/strict";
import { encodeEvidence } from "../../../src/attest/formats/document.ts";
import { readEvidence } from "../../../src/attest/formats/read.ts";
import { encodeRedfish } from "../../../src/attest/formats/redfish-export.ts";
import { judge } from "../../../src/attest/judge.ts";
import { trustStoreOf } from "../../../src/attest/trust-store.ts";
import { isPass } from "../../../src/attest/verdict.ts";
import { attestDrive } from "../../../src/drive/attest.ts";
import { driveOn } from "../../../src/drive/open.ts";
import { capturing } from "../../../src/mctp/capture.ts";
import { encodePacket } from "../../../src/mctp/packet.ts";
import { defaultSimVendor } from "../../../src/sim/spdm/vendor.ts";
import { concat, fromBase64, toBase64 } from "../../../src/wire/bytes.ts";
import { pcapHeader, pcapRecord, readPcap } from "../../../src/wire/pcap.ts";
import { AT, recorded } from "../../attest/recorded.ts";
import { sharedBytes, sharedJson } from "../../support/shared.ts";
import { editList, editMessages, mutateBytes } from "../edits.ts";
import { rig, withMic } from "../rig.ts";
import { sharedNames, unlessRefused } from "../target.ts";
import { mutateJson } from "../trees.ts";
import { requireHonest } from "./spdm.ts";

const LINKTYPE_MCTP = 291;
const MI_TYPE_BYTE = 0x84;

async function attestSimulator() {
  const { clock, sim, endpoint } = await rig();
  await sim.spdm();
  const records = [];
  const record = ({ direction, message }) => {
    const route =
      direction === "request" ? { source: 8, destination: 9, tagOwner: true } : { source: 9, destination: 8 };
    records.push(encodePacket({ ...route, version: 1, start: true, end: true, payload: message }));
  };
  const options = { trust: trustStoreOf([(await defaultSimVendor()).rootDer]), at: new Date(clock.now()) };
  const { evidence } = await clock.run(attestDrive(driveOn(capturing(endpoint, { record }), { clock }), options));
  return { evidence, records, options };
}

let attested: ReturnType<typeof attestSimulator> | undefined;
export const simulatorEvidence = () => (attested ??= attestSimulator());

const conversations = (few) =>
  (few ? [] : sharedNames("conversations", /^(mctp|storage).*\.json$/)).map((file) => file.slice(0, -5));
const pcapOf = (records) => concat(pcapHeader(LINKTYPE_MCTP), ...records.map((record) => pcapRecord(0, record)));
const read = (content, chain) => readEvidence(Buffer.from(content), { name: "fuzz", chain });

/** Edited evidence is refused, or fails, or passes with the measurements of the original. */
function judging(samples, evidenceOf) {
  const honest = new Map();
  return {
    samples,
    run(sample, edits) {
      if (!honest.has(sample)) honest.set(sample, judge(evidenceOf(sample, []), sample.options).measurements);
      const verdict = judge(evidenceOf(sample, edits), sample.options);
      assert.ok(!verdict.reasons.some(({ code }) => code === "internal-error"), JSON.stringify(verdict.reasons));
      return isPass(verdict) && requireHonest(verdict, honest.get(sample));
    },
  };
}

export const evidenceTargets = {
  conversations: judging(
    async (few) => {
      const { evidence, options } = await simulatorEvidence();
      return [{ exchanges: evidence.exchanges, options }, ...conversations(few).map(recorded)];
    },
    ({ exchanges }, edits) => {
      const moves = edits.filter(({ kind }) => kind % 7 === 0);
      const messages = moves.reduce(editList, exchanges).flatMap(({ request, response }) => [request, response]);
      const edited = editMessages(
        messages,
        edits.filter((edit) => !moves.includes(edit)),
      );
      const requests = edited.filter((_, index) => index % 2 === 0);
      return { exchanges: requests.map((request, index) => ({ request, response: edited[2 * index + 1] })) };
    },
  ),

  "evidence-file": judging(
    async () => [await simulatorEvidence()],
    ({ evidence }, edits) => read(mutateJson(encodeEvidence(evidence), edits)),
  ),

  redfish: judging(
    async (few) => {
      const { evidence, options } = await simulatorEvidence();
      const { response, certificates } = encodeRedfish(evidence);
      const outside = (few ? [] : sharedNames("attestation/evidence")).map((name) => ({
        response: sharedJson("attestation/evidence", name, "evidence.json"),
        chain: sharedBytes("attestation/evidence", name, "chain.pem"),
        options: { trust: trustStoreOf([sharedBytes("attestation/evidence", name, "root.pem")]), at: AT },
      }));
      // What fails as it is may pass once an edit has undone its fault, such as a trailing byte.
      const passes = ({ response, chain, options }) =>
        unlessRefused(() => isPass(judge(read(JSON.stringify(response), chain), options)));
      return [{ response, chain: concat(...certificates), options }, ...outside.filter(passes)];
    },
    ({ response, chain }, edits) => {
      const place = (edits[0]?.part ?? 2) % 8;
      if (place === 0) return read(mutateJson(response, edits), chain);
      if (place === 1) return read(JSON.stringify(response), mutateBytes(chain, edits));
      const SignedMeasurements = toBase64(mutateBytes(fromBase64(response.SignedMeasurements), edits));
      return read(JSON.stringify({ ...response, SignedMeasurements }), chain);
    },
  ),

  pcap: judging(
    async (few) => [
      await simulatorEvidence(),
      ...conversations(few)
        .filter((name) => name.startsWith("mctp"))
        .map((name) => ({
          ...readPcap(sharedBytes("conversations", `${name}.pcap`)),
          options: recorded(name).options,
        })),
    ],
    ({ records }, edits) => {
      if (edits[0]?.value % 8 === 0) return read(mutateBytes(pcapOf(records), edits));
      const mended = (record) =>
        record[4] === MI_TYPE_BYTE ? concat(record.subarray(0, 4), withMic(record.subarray(4, -4))) : record;
      return read(pcapOf(editMessages(records, edits).map(mended)));
    },
  ),
};
