import { BASE_SPECIFICATION, Completion, ControlCommand, controlHeader } from "../mctp/control-messages.ts";
import { MessageType } from "../mctp/endpoint.ts";
import { concat, fromHex } from "../wire/bytes.ts";

export interface ControlIdentity {
  eid: number;
  /** 16 bytes, or their text form. */
  uuid: Uint8Array | string;
  messageTypes: readonly number[];
}

const SIMPLE_ENDPOINT_WITH_STATIC_EID = 0x01;
const BASE_VERSION = [0xf1, 0xf3, 0xf1, 0x00];
const VERSIONS: Record<number, number[]> = {
  [BASE_SPECIFICATION]: BASE_VERSION,
  [MessageType.control]: BASE_VERSION,
  [MessageType.nvmeMi]: [0xf1, 0xf2, 0xff, 0x00],
  [MessageType.spdm]: [0xf1, 0xf0, 0xff, 0x00],
  [MessageType.securedSpdm]: [0xf1, 0xf0, 0xff, 0x00],
};

/** The reply to a control request. Other types, responses and datagrams get none. */
export function answerControl(request: Uint8Array, identity: ControlIdentity): Uint8Array | undefined {
  if (request.length < controlHeader.size) return undefined;
  const header = controlHeader.decode(request);
  if (header.type !== MessageType.control || !header.request || header.datagram) return undefined;
  const body = answer(header.command, request.subarray(controlHeader.size), identity);
  return concat(controlHeader.encode({ ...header, request: false }), Uint8Array.from(body));
}

function answer(command: number, [type]: Uint8Array, { eid, uuid, messageTypes }: ControlIdentity): number[] {
  switch (command) {
    case ControlCommand.getEndpointId:
      return [Completion.success, eid, SIMPLE_ENDPOINT_WITH_STATIC_EID, 0];
    case ControlCommand.getUuid:
      return [Completion.success, ...(typeof uuid === "string" ? fromHex(uuid.replaceAll("-", "")) : uuid)];
    case ControlCommand.getMessageTypes:
      return [Completion.success, messageTypes.length, ...messageTypes];
    case ControlCommand.getVersions: {
      if (type === undefined) return [Completion.invalidLength];
      const version = [BASE_SPECIFICATION, MessageType.control, ...messageTypes].includes(type) && VERSIONS[type];
      return version ? [Completion.success, 1, ...version] : [Completion.unsupportedType];
    }
    default:
      return [Completion.unsupportedCommand];
  }
}
