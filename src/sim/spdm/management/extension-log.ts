import { decodeDmtfMeasurement } from "../../../spdm/messages/blocks.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import {
  decodeGetLogPortion,
  encodeLog,
  encodeLogPortion,
  LOG_PORTION_HEADER_SIZE,
} from "../../../spdm/messages/extension-log.ts";
import type { Handler } from "../connection.ts";
import { measure } from "../device.ts";

/** One entry for each measurement. */
export const getExtensionLog: Handler = (connection, request) => {
  const { device, version } = connection;
  if (!connection.extensionLogNegotiated) return ErrorCode.UnexpectedRequest;
  const { offset, size } = decodeGetLogPortion(request, version);
  const log = encodeLog(
    measure(device).flatMap((block, at) => {
      const value = decodeDmtfMeasurement(block);
      return value ? [{ logIndex: at + 1, measurementIndex: block.index, ...value }] : [];
    }),
  );
  if (offset >= log.length) return ErrorCode.InvalidRequest;
  if (!connection.authenticated) connection.identityLog = [];
  const most = Math.min(size, device.portionSize, connection.responseSize - LOG_PORTION_HEADER_SIZE);
  const portion = log.subarray(offset, offset + most);
  return encodeLogPortion(version, { portion, remainder: log.length - offset - portion.length });
};
