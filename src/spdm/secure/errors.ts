import { type ErrorDetails, Exit, SidebandError } from "../../wire/errors.ts";

export type SecureChannelCode = "spdm-no-secure-channel" | "spdm-handshake-failed" | "spdm-requester-refused";

/** No secure channel came about, so nothing was asked in one. */
export class SecureChannelError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;
  declare readonly code: SecureChannelCode;

  constructor(code: SecureChannelCode, device: string, message: string, details?: ErrorDetails) {
    super(code, `${device}: ${message}`, details);
  }
}

export function noSecureChannel(device: string, why: string): SecureChannelError {
  return new SecureChannelError("spdm-no-secure-channel", device, `no secure channel: ${why}`, {
    hint: "Without --secure, anyone on the bus can read the messages. Measurements are signed either way.",
  });
}
