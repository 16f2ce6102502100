import { choice, optional, repeated, string, toggle, withDefault } from "../../../drive/parameters.ts";
import { type Key, readPublicKey } from "../../../fleet/signing/keys.ts";
import { keysOfJwks } from "../../../fleet/verdicts.ts";
import { systemClock as clock } from "../../../wire/clock.ts";
import { InputError, messageOf } from "../../../wire/errors.ts";
import { readTextFile } from "../../../wire/files.ts";
import { brokerOptions, dialerOf } from "../../broker-options.ts";
import { defineCommand } from "../../command.ts";
import { note } from "../../output.ts";
import { untilStopped } from "../../signals.ts";
import { type FleetLink, openFleet } from "./link.ts";
import { type FleetRow, fleetReport, fleetRows, VERDICTS } from "./report.ts";
import { watchFleet } from "./watch.ts";

const MAX_KEY_FILE_BYTES = 64 * 1024;
const MOSQUITTO_QUEUE = 1000;

export const command = defineCommand({
  name: "fleet",
  summary: "List every drive that a broker knows, with its verdict, health and age",
  example: "--broker mqtt://127.0.0.1 --verdict untrusted -o csv",
  positionals: [],
  hasCsv: true,
  options: {
    ...brokerOptions,
    verifierKey: optional(string({ help: "count only verdicts signed by this public key, in PEM or JWKS" }, "FILE")),
    verdict: withDefault(repeated(choice({ help: "only drives with this verdict" }, VERDICTS)), []),
    agent: withDefault(repeated(string({ help: "only this agent's drives" }, "NAME")), []),
    drive: withDefault(repeated(string({ help: "only this drive" }, "SERIAL")), []),
    model: optional(string({ help: "only models that contain this, in either case" }, "TEXT")),
    firmware: optional(string({ help: "only this firmware revision" }, "REVISION")),
    attention: toggle({ help: "only drives that do not pass, are flagged or are not healthy" }),
    watch: toggle({ help: "go on showing changes, until Ctrl-C" }),
  },
  async run({ options, format, print }) {
    const { verifierKey, verdict, agent: agents, drive, model, firmware, attention } = options;
    const keys = verifierKey === undefined ? undefined : readVerifierKeys(verifierKey);
    const source = { dialer: await dialerOf(options), keys, agents };
    const matches = (row: FleetRow) =>
      (verdict.length === 0 || verdict.includes(row.verdict)) &&
      (drive.length === 0 || drive.some((name) => name === row.drive || name === row.serial)) &&
      (model === undefined || row.model?.toLowerCase().includes(model.toLowerCase())) &&
      (firmware === undefined || row.firmware === firmware) &&
      (!attention || needsAttention(row));
    const rowsOf = ({ view }: FleetLink) => fleetRows(view.rows(), clock.now()).filter(matches);

    const link = await openFleet(source);
    noteDoubts(link, keys);
    if (!options.watch) {
      await link.close();
      return fleetReport(rowsOf(link));
    }
    const inPlace = format === "normal" && process.stdout.isTTY;
    await watchFleet(link, source, { rowsOf, print, inPlace, stopped: untilStopped() });
    return undefined;
  },
});

function needsAttention({ verdict, flags, health }: FleetRow): boolean {
  return verdict === "untrusted" || verdict === "unknown" || flags.length > 0 || health !== "ok";
}

function readVerifierKeys(path: string): Key[] {
  const text = readTextFile(path, MAX_KEY_FILE_BYTES);
  if (!text.trimStart().startsWith("{")) return [readPublicKey(path)];
  try {
    return keysOfJwks(JSON.parse(text));
  } catch (cause) {
    throw new InputError("bad-key", `${path}: ${messageOf(cause)}`, { cause });
  }
}

function noteDoubts({ view, unreadable }: FleetLink, keys: Key[] | undefined): void {
  const { forged, overflow } = view.dropped;
  if (forged > 0) note(`Ignored verdicts that the key did not sign: ${forged}.`);
  if (unreadable() > 0) note(`Ignored messages that do not fit their topic: ${unreadable()}.`);
  if (overflow > 0) note("The list is incomplete, since the broker holds too many drives. Narrow it with --agent.");
  const [rows, drives] = [view.rows(), new Map<string, number>()];
  for (const { agent } of rows) drives.set(agent, (drives.get(agent) ?? 0) + 1);
  if ([drives.size, ...drives.values()].some((count) => count >= MOSQUITTO_QUEUE)) {
    note("With so many agents, or drives of one agent, Mosquitto may drop some unless max_queued_messages is raised.");
  }
  if (!keys && rows.some(({ source }) => source === "verifier")) {
    note("The verdicts are unverified: without --verifier-key, whoever can publish can forge them.");
  }
}
