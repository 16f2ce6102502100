import { type ControllerHealth, MAX_CONTROLLER_ID, pollControllerHealth } from "../../../mi/controller-health.ts";
import { changeNames } from "../../../mi/health-changes.ts";
import { pollSubsystemHealth, type SubsystemHealth } from "../../../mi/subsystem-health.ts";
import { celsiusOf } from "../../../nvme/pages/units.ts";
import { type Drive, retryRead } from "../../drive.ts";
import { warningNames } from "../../health.ts";
import { type Access, defineOperation } from "../../operation.ts";
import { integer, toggle, withDefault } from "../../parameters.ts";
import { outlineReport } from "./outline.ts";

const STATES = ["running", "shutting-down", "shut-down"];

const clear = toggle({ help: "erase the change flags after reading them, for every other reader too" });
const access = (args: { clear: boolean }): Access => (args.clear ? "admin" : "read");

export const subsystemHealth = defineOperation({
  name: "mi subsystem-health",
  summary: "Poll the subsystem's health, and what has changed",
  example: "mctp:1,9",
  parameters: { clear },
  view: {},
  access,
  async run(drive, args, context) {
    if (!args.clear) return readSubsystemHealth(drive);
    return describeSubsystemHealth(await context.change(() => pollSubsystemHealth(drive.mi, args)));
  },
  present: outlineReport,
});

export async function readSubsystemHealth({ mi, settings }: Drive) {
  return describeSubsystemHealth(await retryRead(settings, () => pollSubsystemHealth(mi)));
}

function describeSubsystemHealth({ raw, temperatureC, temperatureMissing, criticalWarning, ...rest }: SubsystemHealth) {
  return {
    temperatureC,
    ...(temperatureMissing && { temperatureMissing }),
    criticalWarnings: warningNames(criticalWarning),
    ...rest,
    changed: changeNames(raw.ccs),
  };
}

export const controllerHealth = defineOperation({
  name: "mi controller-health",
  summary: "Poll each controller's health, and what has changed",
  example: "mctp:1,9 --changed-only",
  parameters: {
    first: withDefault(integer({ help: "the lowest controller id to report" }, MAX_CONTROLLER_ID), 0),
    virtual: toggle({ help: "also report SR-IOV virtual functions" }),
    changedOnly: toggle({ help: "report only controllers with a change flag set" }),
    clear,
  },
  view: {},
  access,
  async run({ mi, settings }, args, context) {
    const poll = () => pollControllerHealth(mi, args);
    const entries = await (args.clear ? context.change(poll) : retryRead(settings, poll));
    return { controllers: entries.map(describeControllerHealth) };
  },
  present: outlineReport,
});

function describeControllerHealth(entry: ControllerHealth) {
  return {
    controllerId: entry.ctlid,
    state: STATES[entry.shst] ?? "reserved",
    ready: entry.rdy,
    fatal: entry.cfs,
    subsystemWasReset: entry.nssro,
    temperatureC: celsiusOf(entry.ctemp),
    percentageUsed: entry.pdlu,
    availableSpare: entry.spare,
    criticalWarnings: warningNames(entry.cwarn),
    changed: changeNames(entry.chsc),
  };
}
