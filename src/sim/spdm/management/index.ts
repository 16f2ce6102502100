import { Capability, hasCapability } from "../../../spdm/messages/capabilities.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { Code, Version } from "../../../spdm/messages/header.ts";
import type { Connection, Handler } from "../connection.ts";
import type { Device } from "../device.ts";
import { getEndpointInfo } from "./endpoint-info.ts";

export function managementFlags(device: Device, version: number): number {
  const signs = device.challenge || device.measurements === "signed";
  return device.management && signs && version >= Version.v13 ? Capability.signedEndpointInfo : 0;
}

/** The requests that play no part in attestation. */
export const MANAGEMENT: Record<number, [Connection["stage"], Handler]> = {
  [Code.GET_ENDPOINT_INFO]: offeredWith(Capability.signedEndpointInfo, getEndpointInfo),
};

function offeredWith(capability: number, handler: Handler): [Connection["stage"], Handler] {
  return [
    "negotiated",
    (connection, request) =>
      hasCapability(managementFlags(connection.device, connection.version), capability)
        ? handler(connection, request)
        : ErrorCode.UnsupportedRequest,
  ];
}
