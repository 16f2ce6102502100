import { BASELINE_MTU } from "../../../mctp/packet.ts";
import {
  ALL_CHANGES_MASK,
  changeNames,
  changesClearedBy,
  clearHealthChanges,
  getHealthChange,
} from "../../../mi/health-changes.ts";
import {
  frequencyName,
  getMtu,
  getSmbusFrequency,
  routeMtuFor,
  SmbusFrequency,
  setMtu,
  setSmbusFrequency,
} from "../../../mi/port-settings.ts";
import { InputError, unlessRefused } from "../../../wire/errors.ts";
import { type Drive, retryRead } from "../../drive.ts";
import { defineOperation, readOnly } from "../../operation.ts";
import { type Arguments, choice, integer, optional } from "../../parameters.ts";
import { outlineReport } from "./outline.ts";
import { describePort, describeSubsystem, inTurn } from "./structures.ts";

export const getConfig = defineOperation({
  name: "mi get-config",
  summary: "Show each port's MTU and SMBus frequency",
  example: "mctp:1,9 --port 1",
  parameters: { port: optional(integer({ help: "one port, instead of all" }, 0xff)) },
  view: {},
  access: readOnly,
  async run(drive, { port }) {
    const ids = port === undefined ? Array((await describeSubsystem(drive)).portCount).keys() : [port];
    const ports = await inTurn(ids, (id) => readPortSettings(drive, id));
    const healthChange = await unlessRefused(retryRead(drive.settings, () => getHealthChange(drive.mi)));
    return { ports, healthChangeSupported: healthChange !== null };
  },
  present: outlineReport,
});

async function readPortSettings(drive: Drive, port: number) {
  const { mi, settings } = drive;
  const { type, maxMtu, smbus } = await describePort(drive, port);
  const mtu = await unlessRefused(retryRead(settings, () => getMtu(mi, port)));
  const common = { port, type, mtu, maxMtu, routeMtu: mtu === null ? null : routeMtuFor(mtu) };
  if (!smbus) return common;
  const code = await unlessRefused(retryRead(settings, () => getSmbusFrequency(mi, port)));
  return { ...common, frequency: code === null ? null : frequencyName(code), maxFrequency: smbus.maxMctpFrequency };
}

const parameters = {
  port: optional(integer({ help: "the port whose frequency or MTU to set" }, 0xff)),
  freq: optional(choice({ help: "the SMBus frequency" }, ["100k", "400k", "1M"])),
  mtu: optional(integer({ help: "the largest packet, without its MCTP header" }, 0xffff, BASELINE_MTU)),
  healthChange: optional(
    integer({ help: "a mask of the subsystem's change flags to erase; 0x1fff is all" }, ALL_CHANGES_MASK),
  ),
};

type Setting =
  { port: number; frequency: keyof typeof SmbusFrequency } | { port: number; mtu: number } | { mask: number };

function settingOf({ port, freq, mtu, healthChange }: Arguments<typeof parameters>): Setting {
  if ([freq, mtu, healthChange].filter((value) => value !== undefined).length === 1) {
    if (port === undefined && healthChange !== undefined) return { mask: healthChange };
    if (port !== undefined && mtu !== undefined) return { port, mtu };
    if (port !== undefined && freq !== undefined) return { port, frequency: `${freq}Hz` };
  }
  throw new InputError("bad-argument", "give --port with one of --freq and --mtu, or --health-change alone", {
    hint: "`sideband mi get-config` lists the ports.",
  });
}

export const setConfig = defineOperation({
  name: "mi set-config",
  summary: "Set a port's MTU or SMBus frequency, or erase change flags",
  example: "mctp:1,9 --port 1 --mtu 128",
  parameters,
  view: {},
  access: () => "admin",
  danger(args) {
    const setting = settingOf(args);
    if ("mask" in setting) return undefined;
    const what = "mtu" in setting ? `MTU to ${setting.mtu}` : `SMBus frequency to ${setting.frequency}`;
    return `risk cutting off management, by setting port ${setting.port}'s ${what}`;
  },
  async run({ mi }, args, context): Promise<object> {
    const setting = settingOf(args);
    if ("mask" in setting) {
      await context.change(() => clearHealthChanges(mi, setting.mask));
      return { cleared: changeNames(changesClearedBy(setting.mask)) };
    }
    if ("mtu" in setting) {
      await context.change(() => setMtu(mi, setting.port, setting.mtu));
      const routeMtu = routeMtuFor(setting.mtu);
      return { ...setting, routeMtu, next: `Set the MTU of the Linux route through this port to ${routeMtu}.` };
    }
    await context.change(() => setSmbusFrequency(mi, setting.port, SmbusFrequency[setting.frequency]));
    return setting;
  },
  present: outlineReport,
});
