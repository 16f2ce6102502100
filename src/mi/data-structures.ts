import { alignUp } from "../wire/bytes.ts";
import { MalformedError } from "../wire/errors.ts";
import {
  bits,
  type Decoded,
  type Fields,
  type Layout,
  layout,
  nested,
  u8,
  u16,
  u32,
  type Values,
} from "../wire/fields.ts";
import { Reader } from "../wire/reader.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { MiOpcode } from "./message.ts";

export const DataStructureType = {
  subsystem: 0,
  port: 1,
  controllerList: 2,
  controller: 3,
  optionalCommands: 4,
  bufferCommands: 5,
} as const;

export const PortType = { inactive: 0, pcie: 1, twoWire: 2 } as const;

/** Dword 0 of Read NVMe-MI Data Structure. */
export const selectorLayout = layout("data structure selector", 4, { ctrlid: u16(0), portid: u8(2), dtyp: u8(3) });

/** `nump` is one less than the number of ports. */
export const subsystemInfoLayout = layout("NVM Subsystem Information", 32, {
  nump: u8(0),
  mjr: u8(1),
  mnr: u8(2),
  nnsc: u8(3),
});

const pciePortLayout = layout("PCIe port data", 24, {
  mps: u8(0),
  sls: u8(1),
  cls: u8(2),
  mlw: u8(3),
  nlw: u8(4),
  pn: u8(5),
});

const twoWirePortLayout = layout("two-wire port data", 24, {
  vpd_addr: u8(0),
  mvpd_freq: u8(1),
  mme_addr: u8(2),
  mme_freq: u8(3),
  nvmebm: u8(4),
});

/** `pcie` and `smb` are two readings of the same bytes: `portt` says which one holds. */
export const portInfoLayout = layout("Port Information", 32, {
  portt: u8(0),
  prtcap: u8(1),
  mmctptus: u16(2),
  meb: u32(4),
  pcie: nested(8, pciePortLayout),
  smb: nested(8, twoWirePortLayout),
});

export const controllerInfoLayout = layout("Controller Information", 32, {
  portid: u8(0),
  prii: u8(5),
  pri: u16(6),
  vid: u16(8),
  did: u16(10),
  ssvid: u16(12),
  ssid: u16(14),
});

/** An entry of either command list. `type` is a MiMessageType. */
export const listedCommandLayout = layout("listed command", 2, { type: bits(u8(0), 3, 4), opc: u8(1) });

type Selector = Parameters<typeof selectorLayout.encode>[0];
export type ListedCommand = Decoded<typeof listedCommandLayout>;

export function readSubsystemInfo(mi: MiEndpoint): Promise<Decoded<typeof subsystemInfoLayout>> {
  return readFixed(mi, subsystemInfoLayout, { dtyp: DataStructureType.subsystem });
}

export function readPortInfo(mi: MiEndpoint, portid: number): Promise<Decoded<typeof portInfoLayout>> {
  return readFixed(mi, portInfoLayout, { dtyp: DataStructureType.port, portid });
}

export function readControllerInfo(mi: MiEndpoint, ctrlid: number): Promise<Decoded<typeof controllerInfoLayout>> {
  return readFixed(mi, controllerInfoLayout, { dtyp: DataStructureType.controller, ctrlid });
}

/** The ids from `first` up. Zero is a valid id. */
export function readControllerList(mi: MiEndpoint, first = 0): Promise<number[]> {
  const selector = { dtyp: DataStructureType.controllerList, ctrlid: first };
  return readList(mi, "Controller List", selector, (list) => list.u16());
}

export function readOptionalCommands(mi: MiEndpoint, ctrlid = 0): Promise<ListedCommand[]> {
  const selector = { dtyp: DataStructureType.optionalCommands, ctrlid };
  return readList(mi, "Optionally Supported Command List", selector, readListedCommand);
}

export function readBufferCommands(mi: MiEndpoint): Promise<ListedCommand[]> {
  const selector = { dtyp: DataStructureType.bufferCommands };
  return readList(mi, "Management Endpoint Buffer Command List", selector, readListedCommand);
}

function readListedCommand(list: Reader): ListedCommand {
  return listedCommandLayout.decode(list.bytes(listedCommandLayout.size));
}

function readFixed<F extends Fields>(mi: MiEndpoint, structure: Layout<F>, selector: Selector): Promise<Values<F>> {
  return readStructure(mi, structure.name, selector, structure.decode);
}

function readList<T>(mi: MiEndpoint, name: string, selector: Selector, readItem: (list: Reader) => T): Promise<T[]> {
  return readStructure(mi, name, selector, (bytes) => {
    const list = new Reader(bytes, name);
    return Array.from({ length: list.u16() }, () => readItem(list));
  });
}

function readStructure<T>(
  mi: MiEndpoint,
  name: string,
  selector: Selector,
  decode: (bytes: Uint8Array) => T,
): Promise<T> {
  const dword0 = new Reader(selectorLayout.encode(selector), selectorLayout.name).u32();
  return mi.command({ name: `Read ${name}`, opcode: MiOpcode.readDataStructure, dword0 }, ({ nmresp, data }) => {
    const length = nmresp & 0xffff;
    if (data.length < length || data.length > alignUp(length, 4)) {
      throw new MalformedError(`the response announces ${length} bytes, but has ${data.length}`);
    }
    return decode(data.subarray(0, length));
  });
}
