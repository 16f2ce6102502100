import { bits, flag, layout, u8 } from "../wire/fields.ts";

export const ControlCommand = { getEndpointId: 0x02, getUuid: 0x03, getVersions: 0x04, getMessageTypes: 0x05 } as const;

export const Completion = {
  success: 0x00,
  error: 0x01,
  invalidData: 0x02,
  invalidLength: 0x03,
  notReady: 0x04,
  unsupportedCommand: 0x05,
  /** Of Get MCTP Version Support only. */
  unsupportedType: 0x80,
} as const;

/** In place of a message type, asks for the versions of the base specification. */
export const BASE_SPECIFICATION = 0xff;
export const INSTANCE_IDS = 32;
export const UUID_BYTES = 16;

/** A response goes on with its completion code. */
export const controlHeader = layout("an MCTP control message", 3, {
  type: u8(0),
  instance: bits(u8(1), 0, 5),
  datagram: flag(u8(1), 6),
  request: flag(u8(1), 7),
  command: u8(2),
});
