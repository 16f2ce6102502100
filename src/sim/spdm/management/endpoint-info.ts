import {
  DEVICE_CLASS_IDENTIFIER,
  decodeGetEndpointInfo,
  encodeDeviceClasses,
  encodeEndpointInfo,
} from "../../../spdm/messages/endpoint-info.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { NONCE_SIZE } from "../../../spdm/messages/header.ts";
import { SigningContext } from "../../../spdm/signature.ts";
import { concat, NO_BYTES } from "../../../wire/bytes.ts";
import type { Handler } from "../connection.ts";
import { credentialOf } from "../device.ts";

/** PCI-SIG, with the class code of an NVMe controller. */
const DEVICE_CLASS = { registry: 3, vendorId: Uint8Array.of(0xff, 0xff), identifiers: [Uint8Array.of(1, 8, 2)] };

export const getEndpointInfo: Handler = (connection, request) => {
  const { device, version } = connection;
  const { subcode, slot, nonce } = decodeGetEndpointInfo(request, version);
  if (subcode !== DEVICE_CLASS_IDENTIFIER || (nonce && !credentialOf(device, slot))) return ErrorCode.InvalidRequest;
  const info = encodeDeviceClasses([DEVICE_CLASS]);
  if (!nonce) return encodeEndpointInfo(version, { slot: 0, nonce: NO_BYTES, info });
  const response = encodeEndpointInfo(version, { slot, nonce: device.random(NONCE_SIZE), info });
  return concat(response, connection.sign(SigningContext.endpointInfo, [...connection.negotiation, request, response]));
};
