import { ErrorCode, encodeError } from "../../spdm/messages/error.ts";
import { Code, decodeHeader, Version } from "../../spdm/messages/header.ts";
import { requestLength } from "../../spdm/messages/length.ts";
import type { Framing } from "../../spdm/secure/framing.ts";
import { MalformedError } from "../../wire/errors.ts";
import { Chunking } from "./chunking.ts";
import { Connection, type Handler } from "./connection.ts";
import type { Device } from "./device.ts";
import { type Respond, type SpdmFault, withFaults } from "./faults.ts";
import { challenge, getCertificate, getDigests } from "./identity.ts";
import { MANAGEMENT } from "./management/index.ts";
import { getMeasurements } from "./measurements.ts";
import { getCapabilities, getVersion, negotiateAlgorithms } from "./negotiation.ts";
import { isInPlace } from "./secure/channel.ts";
import { SECURE_REQUESTS } from "./secure/index.ts";
import type { SecureDevice } from "./secure/negotiation.ts";

/** Each request, and the stage at which it is expected. */
const REQUESTS: Record<number, [Connection["stage"], Handler]> = {
  [Code.GET_VERSION]: ["new", getVersion],
  [Code.GET_CAPABILITIES]: ["versioned", getCapabilities],
  [Code.NEGOTIATE_ALGORITHMS]: ["capable", negotiateAlgorithms],
  [Code.GET_DIGESTS]: ["negotiated", getDigests],
  [Code.GET_CERTIFICATE]: ["negotiated", getCertificate],
  [Code.CHALLENGE]: ["negotiated", challenge],
  [Code.GET_MEASUREMENTS]: ["negotiated", getMeasurements],
  ...MANAGEMENT,
  ...SECURE_REQUESTS,
};

/** A device's end of one SPDM connection. */
export class Responder {
  readonly #faults: readonly SpdmFault[];
  #connection: Connection;
  #chunking = new Chunking();
  /** Whether the latest request came inside the channel. */
  #secured = false;

  constructor(device: Device, secure: SecureDevice | undefined, faults: readonly SpdmFault[]) {
    this.#connection = new Connection(device, secure);
    this.#faults = faults;
  }

  get hasSecureChannels(): boolean {
    return this.#connection.secure !== undefined;
  }

  reset(): void {
    this.#connection = new Connection(this.#connection.device, this.#connection.secure);
    this.#chunking = new Chunking();
  }

  /** The request may be padded. Undefined is a reply that was lost. */
  respond(request: Uint8Array): Uint8Array | undefined {
    return this.#answer(request, false);
  }

  /** A record that is damaged or out of turn ends the channel. Without a channel, no record is answered. */
  respondSecured(framing: Framing, record: Uint8Array): Uint8Array | undefined {
    const { channel } = this.#connection;
    if (!channel || (!channel.established && channel.transcript.suite.handshakeInClear)) return undefined;
    // FINISH_RSP still goes under these, though FINISH gives the channel others.
    const { streams } = channel;
    let request: Uint8Array;
    try {
      request = framing.open(streams.request, record);
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.#connection.channel = undefined;
      return framing.seal(streams.response, this.#error(ErrorCode.DecryptError));
    }
    const response = this.#answer(request, true);
    return response && framing.seal(streams.response, response);
  }

  #answer(request: Uint8Array, secured: boolean): Uint8Array | undefined {
    // Neither a transcript nor a large message may cross the channel's edge.
    if (secured !== this.#secured) {
      this.#connection.measurementLog = undefined;
      this.#chunking = new Chunking();
    }
    this.#secured = secured;
    return this.#trimmed(
      request,
      withFaults(this.#faults, "transfer", (piece) => this.#transfer(piece)),
    );
  }

  #transfer(piece: Uint8Array): Uint8Array | undefined {
    const { version, device } = this.#connection;
    if (version >= Version.v12 && piece.length > device.dataTransferSize) return this.#error(ErrorCode.RequestTooLarge);
    const whole = withFaults(this.#faults, "message", (request) => this.#dispatch(request));
    return this.#chunking.respond(this.#connection, piece, (request) => this.#trimmed(request, whole));
  }

  /** Passes on a copy of the request without its padding. Every ERROR but two ends L1, whoever raised it. */
  #trimmed(request: Uint8Array, next: Respond): Uint8Array | undefined {
    let response: Uint8Array | undefined;
    try {
      response = next(Uint8Array.from(request.subarray(0, requestLength(request))));
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      response = this.#error(ErrorCode.InvalidRequest);
    }
    const [, code, errorCode] = response ?? [];
    if (code === Code.ERROR && errorCode !== ErrorCode.ResponseNotReady && errorCode !== ErrorCode.LargeResponse) {
      this.#connection.measurementLog = undefined;
    }
    return response;
  }

  #dispatch(request: Uint8Array): Uint8Array {
    const { version, code } = decodeHeader(request);
    if (!isInPlace(this.#connection.channel, code, this.#secured)) return this.#error(ErrorCode.UnexpectedRequest);
    if (code === Code.GET_VERSION) this.reset();
    const connection = this.#connection;
    if (code !== Code.GET_MEASUREMENTS) connection.measurementLog = undefined;
    if (code !== Code.GET_CAPABILITIES && version !== connection.version) return this.#error(ErrorCode.VersionMismatch);
    const [stage, handler] = REQUESTS[code] ?? [];
    if (handler && stage !== connection.stage) return this.#error(ErrorCode.UnexpectedRequest);
    const answer = handler?.(connection, request) ?? ErrorCode.UnsupportedRequest;
    // A copy, since a transcript holds the original.
    if (typeof answer !== "number") return answer.slice();
    return this.#error(answer, answer === ErrorCode.UnsupportedRequest ? code : 0);
  }

  #error(errorCode: number, data = 0): Uint8Array {
    return encodeError(this.#connection.version, { errorCode, data });
  }
}
