import { sanitizeLogPage } from "../../../nvme/pages/maintenance/sanitize-log.ts";
import {
  readSanitizeLog,
  SanitizeAction,
  type SanitizeEnd,
  sanitize,
  startsSanitize,
  waitForSanitize,
} from "../../../nvme/sanitize.ts";
import { Exit } from "../../../wire/errors.ts";
import { defineOperation, readOnly } from "../../operation.ts";
import { integer, toggle, withDefault } from "../../parameters.ts";
import { humanReadable, pageReport, rawBinary } from "../shared/page-view.ts";
import { namedCode, wait } from "./parameters.ts";

const sanitizeLog = defineOperation({
  name: "sanitize-log",
  summary: "Show the progress and result of the latest sanitize",
  example: "mctp:1,9 -H",
  parameters: { rae: toggle({ help: "retain the asynchronous event", short: "r" }) },
  view: { humanReadable, rawBinary },
  access: readOnly,
  run: async (drive, { rae }) => readSanitizeLog(await drive.admin(), rae),
  present: (bytes, { view, device }) => pageReport(sanitizeLogPage, bytes, { ...view, device }),
});

const DANGERS = {
  1: "leave the failed sanitize, with data that may be only partly erased",
  2: "erase all data in every namespace (block erase)",
  3: "erase all data in every namespace (overwrite)",
  4: "erase all data in every namespace (crypto erase)",
  5: "end media verification and deallocate all blocks",
};

const TEXTS = {
  accepted: "The drive accepted the command",
  started: "Sanitize started. Follow it with sanitize-log.",
  completed: "Sanitize completed",
  failed: "Sanitize failed: data may remain on the drive. See sanitize-log -H.",
  "media-verification": "The drive awaits media verification. End it with --sanact exit-media-verification.",
};

const sanitizeDrive = defineOperation({
  name: "sanitize",
  summary: "Erase all data on the drive beyond recovery",
  example: "mctp:1,9 --sanact start-crypto-erase --wait",
  parameters: {
    sanact: namedCode({ help: "what to do", short: "a" }, SanitizeAction),
    noDealloc: toggle({ help: "do not deallocate blocks afterwards", short: "d" }),
    oipbp: toggle({ help: "invert the pattern between overwrite passes", short: "i" }),
    owpass: withDefault(integer({ help: "overwrite passes; 0 means 16", short: "n" }, 15), 0),
    ause: toggle({ help: "allow exit-failure if the sanitize fails", short: "u" }),
    ovrpat: withDefault(integer({ help: "the overwrite pattern", short: "p" }, 0xffff_ffff), 0),
    emvs: toggle({ help: "stop for media verification afterwards", short: "e" }),
    wait,
  },
  view: {},
  access: () => "admin",
  precondition: (_, args) => sanitize(args),
  danger: ({ sanact }) => DANGERS[sanact],
  async run(drive, args, { change, progress }): Promise<{ state: SanitizeEnd | "accepted" | "started" }> {
    const { sanact } = args;
    const command = sanitize(args);
    const channel = await drive.admin();
    await change(() => channel.submit(command));
    if (!args.wait || sanact === SanitizeAction["exit-failure"]) {
      return { state: startsSanitize(sanact) ? "started" : "accepted" };
    }
    const onProgress = (fraction: number) => progress({ step: "Sanitizing", fraction });
    return { state: await waitForSanitize(channel, sanact, { clock: drive.settings.clock, onProgress }) };
  },
  present: (result) => ({
    json: () => result,
    text: () => TEXTS[result.state],
    exitStatus: result.state === "failed" ? Exit.no : Exit.ok,
  }),
});

export const sanitizeOperations = [sanitizeLog, sanitizeDrive];
