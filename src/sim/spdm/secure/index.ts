import { ErrorCode } from "../../../spdm/messages/error.ts";
import { Code } from "../../../spdm/messages/header.ts";
import { decodeBare, encodeBare, KeyOperation } from "../../../spdm/messages/upkeep.ts";
import type { Connection, Handler } from "../connection.ts";
import type { Channel } from "./channel.ts";
import { finish, keyExchange } from "./handshake.ts";
import { deliverEncapsulatedResponse, getEncapsulatedRequest } from "./mutual.ts";

type ChannelHandler = (connection: Connection, channel: Channel, request: Uint8Array) => ReturnType<Handler>;

const heartbeat: ChannelHandler = ({ version }) => encodeBare(version, Code.HEARTBEAT_ACK);

const endSession: ChannelHandler = (connection) => {
  connection.channel = undefined;
  return encodeBare(connection.version, Code.END_SESSION_ACK);
};

const keyUpdate: ChannelHandler = ({ version }, channel, request) => {
  const { param1: operation, param2: tag } = decodeBare(request, version, Code.KEY_UPDATE);
  const verifies = operation === KeyOperation.verifyNewKey;
  if (!Object.values<number>(KeyOperation).includes(operation) || verifies !== channel.updating) {
    return ErrorCode.InvalidRequest;
  }
  // In place, since the acknowledgement itself goes under the new key.
  const { streams } = channel;
  if (!verifies) streams.request = streams.request.updated();
  if (operation === KeyOperation.updateAllKeys) streams.response = streams.response.updated();
  channel.updating = !verifies;
  return encodeBare(version, Code.KEY_UPDATE_ACK, operation, tag);
};

function inChannel(handler: ChannelHandler): ["negotiated", Handler] {
  return [
    "negotiated",
    (connection, request) =>
      connection.channel ? handler(connection, connection.channel, request) : ErrorCode.UnexpectedRequest,
  ];
}

export const SECURE_REQUESTS: Record<number, ["negotiated", Handler]> = {
  [Code.KEY_EXCHANGE]: ["negotiated", keyExchange],
  [Code.FINISH]: inChannel(finish),
  [Code.GET_ENCAPSULATED_REQUEST]: inChannel(getEncapsulatedRequest),
  [Code.DELIVER_ENCAPSULATED_RESPONSE]: inChannel(deliverEncapsulatedResponse),
  [Code.HEARTBEAT]: inChannel(heartbeat),
  [Code.KEY_UPDATE]: inChannel(keyUpdate),
  [Code.END_SESSION]: inChannel(endSession),
};
