import { bits, flag, layout, u8, wide } from "../../wire/fields.ts";

export const FRU_VERSION = 1;
/** Offsets and area lengths count these. */
export const FRU_UNIT = 8;
export const END_OF_FIELDS = 0xc1;

/** An offset of zero means that there is no such area. */
export const fruHeaderLayout = layout("FRU common header", 8, {
  version: bits(u8(0), 0, 4),
  internal: u8(1),
  chassis: u8(2),
  board: u8(3),
  product: u8(4),
  records: u8(5),
});

export const recordHeaderLayout = layout("multirecord header", 5, {
  type: u8(0),
  format: bits(u8(1), 0, 4),
  last: flag(u8(1), 7),
  length: u8(2),
  checksum: u8(3),
});

export const RecordType = { nvme: 0x0b, pciePort: 0x0c, topology: 0x0d } as const;

/** The capacity has 13 bytes, as in Wireshark's dissector. libnvme's header gives it 16. */
export const nvmeRecordLayout = layout("NVMe record", 32, {
  version: u8(0),
  formFactor: u8(1),
  initialPower1v8: u8(8),
  maxPower1v8: u8(9),
  initialPower3v3: u8(10),
  maxPower3v3: u8(11),
  maxPower3v3Aux: u8(13),
  initialPower5v: u8(14),
  maxPower5v: u8(15),
  initialPower12v: u8(16),
  maxPower12v: u8(17),
  maxThermalLoad: u8(18),
  capacityBytes: wide(19, 13),
});

export const pciePortRecordLayout = layout("NVMe PCIe port record", 8, {
  version: u8(0),
  portNumber: u8(1),
  portInformation: u8(2),
  linkSpeeds: u8(3),
  maxLinkWidth: u8(4),
  mctpSupport: u8(5),
  referenceClocks: u8(6),
  portId: u8(7),
});

/** The byte that makes these add up to zero. It is zero for bytes that end in their own checksum. */
export function zeroChecksum(bytes: Uint8Array): number {
  return -bytes.reduce((sum, byte) => sum + byte, 0) & 0xff;
}
