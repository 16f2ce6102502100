import { type ErrorDetails, Exit, SidebandError } from "../wire/errors.ts";
import { ErrorCode, errorName } from "./messages/error.ts";
import { Code, codeName } from "./messages/header.ts";

export type SpdmErrorCode =
  | "spdm-error"
  | "spdm-busy"
  | "spdm-too-large"
  | "spdm-no-common-version"
  | "spdm-no-common-algorithm"
  | "spdm-bad-selection"
  | "spdm-no-signed-measurements"
  | "spdm-no-certificate";

/** The responder answered, but the conversation cannot go on. Says nothing about the drive's honesty. */
export class SpdmError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;
  declare readonly code: SpdmErrorCode;

  constructor(code: SpdmErrorCode, device: string, message: string, details?: ErrorDetails) {
    super(code, `${device}: ${message}`, details);
  }
}

/** What a responder answers when it has forgotten the connection, as after a reset. */
const FORGOTTEN: readonly number[] = [ErrorCode.RequestResynch, ErrorCode.UnexpectedRequest, ErrorCode.VersionMismatch];

/** An ERROR response. */
export class SpdmResponseError extends SpdmError {
  readonly errorCode: number;
  /** Whether only a new GET_VERSION can help. */
  readonly needsRestart: boolean;

  constructor(device: string, requestCode: number, errorCode: number) {
    super("spdm-error", device, `${codeName(requestCode)} failed: the drive answered ${errorName(errorCode)}`, {
      hint: "Try again, and check that nothing else is speaking SPDM to this drive.",
    });
    this.errorCode = errorCode;
    this.needsRestart =
      requestCode === Code.GET_VERSION ? errorCode === ErrorCode.RequestResynch : FORGOTTEN.includes(errorCode);
  }
}
