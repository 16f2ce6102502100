import { hexNumber, NO_BYTES } from "../../wire/bytes.ts";
import { type Decoded, layout, u8 } from "../../wire/fields.ts";
import { Code, decodeHeader, HEADER_SIZE, openMessage, type Sized, startMessage } from "./header.ts";

export const ErrorCode = {
  InvalidRequest: 0x01,
  Busy: 0x03,
  UnexpectedRequest: 0x04,
  Unspecified: 0x05,
  DecryptError: 0x06,
  UnsupportedRequest: 0x07,
  RequestInFlight: 0x08,
  InvalidResponseCode: 0x09,
  SessionLimitExceeded: 0x0a,
  SessionRequired: 0x0b,
  ResetRequired: 0x0c,
  ResponseTooLarge: 0x0d,
  RequestTooLarge: 0x0e,
  LargeResponse: 0x0f,
  MessageLost: 0x10,
  InvalidPolicy: 0x11,
  DataTooLarge: 0x12,
  VersionMismatch: 0x41,
  ResponseNotReady: 0x42,
  RequestResynch: 0x43,
  OperationFailed: 0x44,
  NoPendingRequests: 0x45,
  RequestSessionTerminated: 0x46,
  InvalidState: 0x47,
  VendorDefined: 0xff,
} as const;

export function errorName(errorCode: number): string {
  return Object.entries(ErrorCode).find(([, value]) => value === errorCode)?.[0] ?? `error ${hexNumber(errorCode, 2)}`;
}

const MAX_EXTENDED_SIZE = 32;
export const MAX_ERROR_LENGTH = HEADER_SIZE + MAX_EXTENDED_SIZE;

/** The extended data of ResponseNotReady: ask again after 2^exponent microseconds, and within `multiplier` times that. */
export const notReadyData = layout("ResponseNotReady", 4, {
  exponent: u8(0),
  requestCode: u8(1),
  token: u8(2),
  multiplier: u8(3),
});
export type NotReady = Decoded<typeof notReadyData>;

export interface ErrorResponse {
  errorCode: number;
  data?: number;
  /** For LargeResponse, one byte: the handle. */
  extended?: Uint8Array;
}

export function encodeError(version: number, { errorCode, data = 0, extended = NO_BYTES }: ErrorResponse): Uint8Array {
  return startMessage(version, Code.ERROR, errorCode, data).bytes(extended).finish();
}

/** Takes any version, since a responder that has been reset no longer knows the negotiated one. */
export function decodeError(bytes: Uint8Array): Sized<Required<ErrorResponse>> {
  const { reader, param1, param2 } = openMessage(bytes, decodeHeader(bytes).version, Code.ERROR);
  const extended = reader.bytes(extendedSize(param1, bytes.subarray(HEADER_SIZE, MAX_ERROR_LENGTH)));
  return { errorCode: param1, data: param2, extended, length: reader.offset };
}

function extendedSize(errorCode: number, rest: Uint8Array): number {
  switch (errorCode) {
    case ErrorCode.ResponseNotReady:
      return notReadyData.size;
    case ErrorCode.LargeResponse:
      return 1;
    case ErrorCode.ResponseTooLarge:
    case ErrorCode.DataTooLarge:
      return rest.length >= 4 ? 4 : 0;
    case ErrorCode.VendorDefined:
      // No field gives this length, so trailing zeros count as padding.
      return rest.reduce((size, byte, at) => (byte === 0 ? size : at + 1), 0);
    default:
      return 0;
  }
}

export type RespondIfReady = Pick<NotReady, "requestCode" | "token">;

export function encodeRespondIfReady(version: number, { requestCode, token }: RespondIfReady): Uint8Array {
  return startMessage(version, Code.RESPOND_IF_READY, requestCode, token).finish();
}

export function decodeRespondIfReady(bytes: Uint8Array, version: number): Sized<RespondIfReady> {
  const { reader, param1, param2 } = openMessage(bytes, version, Code.RESPOND_IF_READY);
  return { requestCode: param1, token: param2, length: reader.offset };
}
