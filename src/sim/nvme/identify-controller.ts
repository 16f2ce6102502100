import { idCtrlLayout } from "../../nvme/pages/id-ctrl.ts";
import { AREAS } from "./areas.ts";
import type { AdminHandler } from "./handler.ts";
import { kelvins } from "./model.ts";

const NVME_2_0 = 0x0002_0000;
const MULTIPLE_CONTROLLERS = 0x02;
const IO_CONTROLLER = 1;
const STORAGE_DEVICE = 0x01;
const ENDPOINT_ON_TWO_WIRE_PORT = 0x01;
const SECURITY_COMMANDS = 0x0001;
const ONE_FIRMWARE_SLOT = 0x02;
const LOG_OFFSETS = 0x04;

/** Power is in hundredths of a watt, and latency in microseconds. */
const POWER_STATES = [
  { max_power: 2500 },
  { max_power: 1400, entry_lat: 100, exit_lat: 100, read_tput: 1, read_lat: 1, write_tput: 1, write_lat: 1 },
  { max_power: 500, "non-operational_state": 1, entry_lat: 5000, exit_lat: 10_000, read_tput: 2, write_tput: 2 },
];

export const identifyController: AdminHandler = ({ controllerId }, device) => {
  const { model } = device;
  const parts = AREAS.map((area) => area.controller?.(device) ?? {});
  const { identity, namespaces, spdmOver } = model;
  const allocated = namespaces.reduce((sum, { blocks, blockSize }) => sum + blocks * BigInt(blockSize), 0n);
  const data = idCtrlLayout.encode({
    vid: identity.vendorId,
    ssvid: identity.vendorId,
    sn: identity.serial,
    mn: identity.model,
    fr: identity.firmware,
    cmic: model.controllers.length > 1 ? MULTIPLE_CONTROLLERS : 0,
    mdts: 5,
    cntlid: controllerId,
    ver: NVME_2_0,
    cntrltype: IO_CONTROLLER,
    fguid: identity.uuid,
    nvmsr: STORAGE_DEVICE,
    mec: ENDPOINT_ON_TWO_WIRE_PORT,
    frmw: ONE_FIRMWARE_SLOT,
    npss: POWER_STATES.length - 1,
    wctemp: kelvins(model.warningTemperatureC),
    cctemp: kelvins(model.criticalTemperatureC),
    tnvmcap: model.capacityBytes,
    unvmcap: allocated < model.capacityBytes ? model.capacityBytes - allocated : 0n,
    sqes: 0x66,
    cqes: 0x44,
    subnqn: `nqn.2025-01.example.sideband:${identity.serial}`,
    psds: POWER_STATES,
    ...Object.fromEntries(parts.flatMap(Object.entries)),
    oacs: parts.reduce((bits, { oacs = 0 }) => bits | oacs, spdmOver.storage ? SECURITY_COMMANDS : 0),
    lpa: parts.reduce((bits, { lpa = 0 }) => bits | lpa, LOG_OFFSETS),
  });
  return { data };
};
