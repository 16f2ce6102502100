import { ErrorCode } from "../../spdm/messages/error.ts";
import { NONCE_SIZE, Version } from "../../spdm/messages/header.ts";
import {
  ContentChange,
  decodeGetMeasurements,
  encodeMeasurements,
  MeasurementOperation,
} from "../../spdm/messages/measurements.ts";
import { SigningContext } from "../../spdm/signature.ts";
import { concat } from "../../wire/bytes.ts";
import type { Handler } from "./connection.ts";
import { credentialOf, measure } from "./device.ts";

export const getMeasurements: Handler = (connection, request) => {
  const { device, version } = connection;
  if (device.measurements === "none") return ErrorCode.UnsupportedRequest;
  if (!connection.measurementsNegotiated) return ErrorCode.UnexpectedRequest;
  const { operation, nonce, slot, context } = decodeGetMeasurements(request, version);
  if (nonce && (device.measurements !== "signed" || !credentialOf(device, slot))) return ErrorCode.InvalidRequest;

  const all = measure(device);
  const counting = operation === MeasurementOperation.count;
  const wantsAll = operation === MeasurementOperation.all && device.allMeasurements;
  const blocks = all.filter(({ index }) => wantsAll || index === operation);
  if (!counting && blocks.length === 0) return ErrorCode.InvalidRequest;

  // A requester that skips CHALLENGE loses M1.
  if (!connection.authenticated) connection.identityLog = [];
  const log = connection.measurementLog ?? { messages: [], firmware: device.firmware };
  const change = log.firmware === device.firmware ? ContentChange.unchanged : ContentChange.changed;
  const response = encodeMeasurements(connection, {
    total: counting ? all.length : 0,
    slot,
    contentChange: nonce ? change : ContentChange.unknown,
    blocks,
    nonce: device.random(NONCE_SIZE),
    context,
  });
  log.messages.push(request, response);
  connection.measurementLog = nonce ? undefined : log;
  if (!nonce) return response;
  const transcript = version >= Version.v12 ? [...connection.negotiation, ...log.messages] : log.messages;
  return concat(response, connection.sign(SigningContext.measurements, transcript));
};
