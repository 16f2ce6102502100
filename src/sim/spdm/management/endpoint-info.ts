import {
  DEVICE_CLASS_IDENTIFIER,
  decodeGetEndpointInfo,
  encodeEndpointInfo,
} from "../../../spdm/messages/endpoint-info.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { NONCE_SIZE } from "../../../spdm/messages/header.ts";
import { SigningContext } from "../../../spdm/signature.ts";
import { concat, NO_BYTES } from "../../../wire/bytes.ts";
import type { Handler } from "../connection.ts";
import { credentialOf } from "../device.ts";

export const getEndpointInfo: Handler = (connection, request) => {
  const { device, version } = connection;
  const { subcode, slot, nonce } = decodeGetEndpointInfo(request, version);
  if (subcode !== DEVICE_CLASS_IDENTIFIER || (nonce && !credentialOf(device, slot))) return ErrorCode.InvalidRequest;
  const info = new Uint8Array(4);
  if (!nonce) return encodeEndpointInfo(version, { slot: 0, nonce: NO_BYTES, info });
  const response = encodeEndpointInfo(version, { slot, nonce: device.random(NONCE_SIZE), info });
  return concat(response, connection.sign(SigningContext.endpointInfo, [...connection.negotiation, request, response]));
};
