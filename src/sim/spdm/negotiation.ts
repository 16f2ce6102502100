import { isOffered, signatureMasks, signaturesAt } from "../../spdm/algorithms.ts";
import {
  DMTF_MEASUREMENT_SPECIFICATION,
  DMTF_MEL_SPECIFICATION,
  decodeNegotiateAlgorithms,
  encodeAlgorithms,
  OtherParam,
} from "../../spdm/messages/algorithms.ts";
import {
  Capability,
  decodeGetCapabilities,
  encodeCapabilities,
  hasCapability,
  MIN_DATA_TRANSFER_SIZE,
} from "../../spdm/messages/capabilities.ts";
import { ErrorCode } from "../../spdm/messages/error.ts";
import { decodeHeader, Version } from "../../spdm/messages/header.ts";
import { encodeVersion } from "../../spdm/messages/version.ts";
import { type Handler, MAX_MESSAGE_SIZE } from "./connection.ts";
import { identityFlags } from "./identity.ts";
import { managementFlags } from "./management/index.ts";
import { secureFlags, selectTables } from "./secure/negotiation.ts";

const MEASUREMENT_FLAGS = {
  signed: Capability.signedMeasurements | Capability.freshMeasurements,
  unsigned: Capability.unsignedMeasurements | Capability.freshMeasurements,
  none: 0,
} as const;

export const getVersion: Handler = (connection, request) => {
  const response = encodeVersion({ entries: connection.device.versions.map((version) => version << 8) });
  connection.negotiation.push(request, response);
  connection.stage = "versioned";
  return response;
};

export const getCapabilities: Handler = (connection, request) => {
  const { device } = connection;
  const { version } = decodeHeader(request);
  if (!device.versions.includes(version)) return ErrorCode.VersionMismatch;
  const peer = decodeGetCapabilities(request, version);
  if (version >= Version.v12) {
    const { dataTransferSize, maxMessageSize, flags } = peer;
    const agree = hasCapability(flags, Capability.chunking)
      ? maxMessageSize >= dataTransferSize
      : maxMessageSize === dataTransferSize;
    if (dataTransferSize < MIN_DATA_TRANSFER_SIZE || !agree) return ErrorCode.InvalidRequest;
  }
  const response = encodeCapabilities(version, {
    ctExponent: device.ctExponent,
    flags:
      identityFlags(device, version) |
      managementFlags(device, version) |
      secureFlags(connection.secure, version) |
      MEASUREMENT_FLAGS[device.measurements] |
      (device.challenge ? Capability.challenge : 0) |
      (device.chunking && version >= Version.v12 ? Capability.chunking : 0),
    dataTransferSize: device.dataTransferSize,
    maxMessageSize: device.chunking ? MAX_MESSAGE_SIZE : device.dataTransferSize,
  });
  connection.negotiation.push(request, response);
  connection.version = version;
  connection.peer = peer;
  connection.stage = "capable";
  return response;
};

export const negotiateAlgorithms: Handler = (connection, request) => {
  const { device, version } = connection;
  const offer = decodeNegotiateAlgorithms(request, version);
  const canSign = signaturesAt(version).includes(device.signature) && isOffered(device.signature, offer);
  const baseHash = offer.baseHash & device.hash.bit;
  if (!canSign || !baseHash) return ErrorCode.InvalidRequest;
  const measures =
    device.measurements !== "none" && (offer.measurementSpecification & DMTF_MEASUREMENT_SPECIFICATION) !== 0;
  const signs = device.challenge || device.measurements === "signed";
  const hasLog = hasCapability(managementFlags(device, version), Capability.measurementExtensionLog);
  const melSpecification = hasLog ? offer.melSpecification & DMTF_MEL_SPECIFICATION : 0;
  connection.tables = selectTables(connection.secure, offer.tables);
  const response = encodeAlgorithms(version, {
    measurementSpecification: measures ? DMTF_MEASUREMENT_SPECIFICATION : 0,
    measurementHash: measures ? device.hash.measurementBit : 0,
    otherParams: version >= Version.v12 ? offer.otherParams & OtherParam.opaqueFormat1 : 0,
    melSpecification,
    ...signatureMasks(signs ? [device.signature] : []),
    baseHash,
    tables: [...connection.tables],
  });
  connection.negotiation.push(request, response);
  connection.measurementsNegotiated = measures;
  connection.extensionLogNegotiated = melSpecification !== 0;
  connection.stage = "negotiated";
  return response;
};
