import { Capability, hasCapability } from "../../../spdm/messages/capabilities.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { Code, Version } from "../../../spdm/messages/header.ts";
import type { Connection, Handler } from "../connection.ts";
import type { Device } from "../device.ts";
import { getEndpointInfo } from "./endpoint-info.ts";
import { getExtensionLog } from "./extension-log.ts";
import { getKeyPairInfo } from "./key-pair-info.ts";
import { getCsr, setCertificate } from "./ownership.ts";

export function managementFlags(device: Device, version: number): number {
  if (!device.management || version < Version.v12) return 0;
  const reset = device.installNeedsReset ? Capability.certificateInstallReset : 0;
  const ownership = device.identity === "provisioned-key" ? 0 : Capability.csr | Capability.setCertificate | reset;
  if (version < Version.v13) return ownership;
  const signs = device.challenge || device.measurements === "signed";
  return (
    ownership |
    Capability.getKeyPairInfo |
    (signs ? Capability.signedEndpointInfo : 0) |
    (device.measurements === "none" ? 0 : Capability.measurementExtensionLog)
  );
}

/** The requests that play no part in attestation. */
export const MANAGEMENT: Record<number, [Connection["stage"], Handler]> = {
  [Code.GET_ENDPOINT_INFO]: offeredWith(Capability.signedEndpointInfo, getEndpointInfo),
  [Code.GET_MEASUREMENT_EXTENSION_LOG]: offeredWith(Capability.measurementExtensionLog, getExtensionLog),
  [Code.GET_KEY_PAIR_INFO]: offeredWith(Capability.getKeyPairInfo, getKeyPairInfo),
  [Code.GET_CSR]: offeredWith(Capability.csr, getCsr),
  [Code.SET_CERTIFICATE]: offeredWith(Capability.setCertificate, setCertificate),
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
