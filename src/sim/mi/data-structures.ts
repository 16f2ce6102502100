import {
  controllerInfoLayout,
  DataStructureType,
  listedCommandLayout,
  PortType,
  portInfoLayout,
  selectorLayout,
  subsystemInfoLayout,
} from "../../mi/data-structures.ts";
import { MiMessageType, MiOpcode } from "../../mi/message.ts";
import { MiStatus } from "../../mi/status.ts";
import type { Decoded } from "../../wire/fields.ts";
import { Writer } from "../../wire/writer.ts";
import { controllerIdsFrom, type DriveModel } from "../nvme/model.ts";
import type { MiHandler } from "./handler.ts";

const SENDS_EVENTS = 0x02;

/** Port 0 is PCIe at 16 GT/s on four lanes. Port 1 is SMBus at up to 400 kHz, and has the management endpoint. */
export const PORTS = [
  { portt: PortType.pcie, pcie: { mps: 2, sls: 0x0f, cls: 4, mlw: 4, nlw: 4 } },
  { portt: PortType.twoWire, prtcap: SENDS_EVENTS, mmctptus: 250, smb: { mme_addr: 0x1d, mme_freq: 2 } },
];
const ROUTING_ID_VALID = 0x01;

/** Undefined where the selector names nothing. */
type Structure = (selector: Decoded<typeof selectorLayout>, model: DriveModel) => Uint8Array | undefined;

function commandList(opcodes: number[]): Uint8Array {
  const entries = opcodes.map((opc) => listedCommandLayout.encode({ type: MiMessageType.command, opc }));
  return entries.reduce((list, entry) => list.bytes(entry), new Writer().u16(entries.length)).finish();
}

const BY_TYPE: Record<number, Structure> = {
  [DataStructureType.subsystem]: () => subsystemInfoLayout.encode({ nump: PORTS.length - 1, mjr: 1, mnr: 2 }),
  [DataStructureType.port]: ({ portid }) => PORTS[portid] && portInfoLayout.encode(PORTS[portid]),
  [DataStructureType.controllerList]: ({ ctrlid }, model) => {
    const ids = controllerIdsFrom(model, ctrlid);
    return ids.reduce((list, id) => list.u16(id), new Writer().u16(ids.length)).finish();
  },
  [DataStructureType.controller]: ({ ctrlid }, { controllers, identity: { vendorId, deviceId } }) => {
    const index = controllers.findIndex(({ id }) => id === ctrlid);
    if (index < 0) return undefined;
    const ids = { vid: vendorId, did: deviceId, ssvid: vendorId, ssid: deviceId };
    return controllerInfoLayout.encode({ portid: 0, prii: ROUTING_ID_VALID, pri: 0x0100 + index, ...ids });
  },
  [DataStructureType.optionalCommands]: () => commandList([MiOpcode.reset, MiOpcode.shutdown]),
  [DataStructureType.bufferCommands]: () => commandList([]),
};

export const readDataStructure: MiHandler = ({ dword0, data: extra }, { model }) => {
  if (extra.length > 0) return { status: MiStatus.invalidInputSize };
  const selector = selectorLayout.decode(new Writer().u32(dword0).finish());
  const data = BY_TYPE[selector.dtyp]?.(selector, model);
  return data ? { nmresp: data.length, data } : { status: MiStatus.invalidParameter };
};
