import assert from "node:assert/strict";
import { readSmart } from "../../../src/drive/health.ts";
import { readInventory } from "../../../src/drive/inventory.ts";
import { OPERATIONS } from "../../../src/drive/operations/index.ts";
import { parseArguments } from "../../../src/drive/parameters.ts";
import { perform } from "../../../src/drive/perform.ts";
import { decodeValue, encodeValue } from "../../../src/fleet/commands/values.ts";
import { getEndpointId, getMessageTypes, getUuid, getVersions } from "../../../src/mctp/control.ts";
import { decodeEventMessage, encodeOccurrences } from "../../../src/mi/events.ts";
import { decodeFru } from "../../../src/mi/fru/decode.ts";
import { zeroChecksum } from "../../../src/mi/fru/layouts.ts";
import { encodeMessage, MiMessageType } from "../../../src/mi/message.ts";
import { readFruBytes, readVpdPiece } from "../../../src/mi/vpd.ts";
import { parseNbft } from "../../../src/nvme/nbft/parse.ts";
import { PAGES } from "../../../src/nvme/pages/index.ts";
import { znsIdNsPage } from "../../../src/nvme/pages/zones/id-ns.ts";
import { zoneReportJson, zoneReportText } from "../../../src/nvme/pages/zones/report.ts";
import { reportZones } from "../../../src/nvme/zones.ts";
import { padTo } from "../../../src/wire/bytes.ts";
import { exactJson } from "../../../src/wire/json.ts";
import { Writer } from "../../../src/wire/writer.ts";
import { sharedBytes, sharedJson } from "../../support/shared.ts";
import { mutateBytes, pick } from "../edits.ts";
import { conversationTarget, rig, withMic } from "../rig.ts";
import { sharedNames, unlessRefused } from "../target.ts";

const EVERY_VIEW = { humanReadable: true, vendorSpecific: true, verbose: true };

/** Runs an operation, carries its result as the broker would, and prints it in every form. */
export async function operateAndPrint({ clock, drive }, name, flags = {}) {
  const operation = OPERATIONS.find((each) => each.name === name);
  const args = parseArguments(operation.parameters, flags);
  const result = await clock.run(perform(operation, drive, args, { progress() {}, async consent() {} }));
  const carried = decodeValue(JSON.parse(JSON.stringify(encodeValue({ result })))).result;
  const plain = parseArguments(operation.view, name === "telemetry-log" ? { outputFile: "unused" } : {});
  for (const view of [plain, { ...plain, ...EVERY_VIEW }]) {
    const report = operation.present(carried, { args, view, device: "fuzz" });
    assert.equal(typeof report.text(), "string");
    JSON.parse(exactJson(report.json()));
  }
}

const one = { namespaceId: "1" };
const ADMIN = [
  ...["id-ctrl", "smart-log", "error-log", "effects-log", "ocp-c0", "fw-log", "self-test-log", "sanitize-log"],
  ...["list-ns", "list-ctrl", "telemetry-log"],
  ...["id-ns", "ns-descs", "format", "delete-ns"].map((name) => [name, one, "multi"]),
  ...[1, 2, 4, 6, 7, 0xe].map((id) => ["get-feature", { featureId: String(id) }]),
  ["get-log", { logId: "2", logLen: "512" }],
  ["attach-ns", { namespaceId: "5", controllers: "0" }, "multi"],
  ["create-ns", { nszeSi: "1G", blockSize: "4096" }],
  ["fw-download", { fw: new Uint8Array(8192) }],
  ["zns id-ctrl", {}, "zoned"],
  ...["zns id-ns", "zns changed-zone-list"].map((name) => [name, one, "zoned"]),
];
const MI = [
  ...["health", "mi info", "mi controllers", "mi subsystem-health", "mi controller-health", "mi vpd-read"],
  ...[
    "mi get-state",
    "mi pause",
    "mi resume",
    "mi abort",
    "mi replay",
    "mi events-get",
    "mi events-ack",
    "mi shutdown",
  ],
  ["mi get-config", { port: "1" }],
  ["mi read-data", { type: "port", port: "1" }],
  ["mi controller-health", {}, "multi"],
  ["mi events-set", { enable: "temperature,smart-warnings" }],
];

const operations = (rows) =>
  conversationTarget(
    () => rows.map((row) => [row].flat()),
    async ([name, flags, profile], edit, salt) => operateAndPrint(await rig({ edit, salt, profile }), name, flags),
  );

const CONTROL = [getMessageTypes, getEndpointId, getUuid, (endpoint, options) => getVersions(endpoint, 4, options)];

/** Mends the checksums, so that the edits reach what lies behind them. */
function withFruChecksums(edited) {
  const bytes = Uint8Array.from(edited);
  const mend = (start, length) => {
    if (length > 0 && start + length <= bytes.length)
      bytes[start + length - 1] = zeroChecksum(bytes.subarray(start, start + length - 1));
  };
  for (const start of [bytes[2] * 8, bytes[3] * 8, bytes[4] * 8]) if (start) mend(start, bytes[start + 1] * 8);
  for (let at = bytes[5] * 8; at > 0 && at + 5 <= bytes.length; at += 5 + bytes[at + 2]) {
    bytes[at + 3] = zeroChecksum(bytes.subarray(at + 5, at + 5 + bytes[at + 2]));
    mend(at, 5);
  }
  mend(0, 8);
  return bytes;
}

function zoneReport(first, count) {
  const report = new Writer().u64(BigInt(count)).zeros(56);
  for (let zone = first; zone < first + count; zone++) {
    report
      .u8(2)
      .u8(0x10)
      .zeros(6)
      .u64(8n)
      .u64(BigInt(zone * 8))
      .u64(BigInt(zone * 8))
      .zeros(32);
  }
  return report.finish();
}

const ALL_PAGES = [...PAGES, znsIdNsPage(undefined)];

export const driveTargets = {
  "mctp-control": conversationTarget(
    () => CONTROL,
    async (ask, edit) => {
      const { clock, endpoint } = await rig({ edit });
      return clock.run(ask(endpoint, { clock, timeoutMs: 1000 }));
    },
  ),
  "mi-replies": operations(MI),
  "admin-replies": operations(ADMIN),
  inventory: conversationTarget(
    () => [readInventory, readSmart],
    async (read, edit, salt) => {
      const { clock, drive } = await rig({ edit, salt });
      return JSON.stringify(await clock.run(read(drive)));
    },
  ),

  "mi-events": {
    samples() {
      const occurrence = { id: 6, scope: 1, scopeId: 0, info: Uint8Array.of(70), vendorInfo: Uint8Array.of(1, 2) };
      const body = encodeOccurrences({ generation: 3, occurrences: [occurrence, { ...occurrence, id: 9 }] });
      return [encodeMessage({ type: MiMessageType.event, slot: 0, response: false, body }).subarray(0, -4)];
    },
    run: (covered, edits) => decodeEventMessage(withMic(mutateBytes(covered, edits))) !== undefined,
  },

  fru: {
    async samples() {
      const { clock, drive } = await rig();
      return [await clock.run(readFruBytes((offset, length) => readVpdPiece(drive.mi, offset, length)))];
    },
    run(bytes, edits) {
      const fru = decodeFru(withFruChecksums(mutateBytes(bytes, edits)));
      JSON.parse(exactJson(fru));
      return fru.problems.length === 0;
    },
  },

  pages: {
    samples(few) {
      const index = few || sharedNames("drives/nvme").length === 0 ? [] : sharedJson("drives/nvme/index.json");
      return ALL_PAGES.flatMap((page) => {
        const blank = [4096, 512, 564].map((size) => new Uint8Array(size));
        const files = index
          .filter(({ kind }) => kind === page.kind)
          .map(({ file }) => sharedBytes("drives/nvme", file));
        const fits = blank.filter((bytes) => unlessRefused(() => page.json(bytes, {})) !== undefined);
        return [...fits, ...files].map((bytes) => ({ page, bytes }));
      });
    },
    run({ page, bytes }, edits) {
      const edited = mutateBytes(bytes, edits);
      const keepsSize = (edits[0]?.part ?? 1) % 8 > 0;
      const input = keepsSize ? padTo(edited, bytes.length).subarray(0, bytes.length) : edited;
      for (const view of [{}, { human: true, vendorSpecific: true, nsid: 1 }]) {
        JSON.parse(exactJson(page.json(input, view)));
        assert.doesNotMatch(page.text(input, view), /\bundefined\b|\bNaN\b|\[object /);
      }
    },
  },

  "zone-reports": conversationTarget(
    () => [{ partial: true }, { partial: false }],
    async ({ partial }, edit, salt) => {
      const submit = async ({ cdw10, length }) => {
        const first = Math.min(10, Math.ceil(cdw10 / 8));
        return { data: padTo(edit(zoneReport(first, 10 - first)), length).subarray(0, length) };
      };
      const request = {
        nsid: 1,
        startLba: 0n,
        state: 0,
        partial,
        extensionBytes: 0,
        zoneBlocks: 8n,
        namespaceBlocks: 80n,
      };
      const report = await reportZones({ label: "fuzz", maxTransfer: 320, submit }, request);
      return exactJson(zoneReportJson(report)) + zoneReportText(report, pick([true, false], salt));
    },
  ),

  nbft: {
    samples: () =>
      sharedNames("drives/nbft", /\.bin$/)
        .map((name) => sharedBytes("drives/nbft", name))
        .filter((bytes) => unlessRefused(() => parseNbft(bytes))),
    run(table, edits) {
      const bytes = Buffer.from(padTo(mutateBytes(table, edits), table.length));
      bytes[9] -= bytes.subarray(0, bytes.readUInt32LE(4)).reduce((sum, byte) => sum + byte, 0);
      return exactJson(parseNbft(bytes));
    },
  },
};
