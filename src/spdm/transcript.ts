import { concat } from "../wire/bytes.ts";
import { Code, Version } from "./messages/header.ts";

/** Requests that end M1 and M2 when they come before the first CHALLENGE. */
const SKIPS_CHALLENGE = new Set([
  Code.GET_MEASUREMENTS,
  0xe4, // KEY_EXCHANGE
  0xe5, // FINISH
  0xe6, // PSK_EXCHANGE
  0xe7, // PSK_FINISH
  0xe8, // HEARTBEAT
  0xe9, // KEY_UPDATE
  0xea, // GET_ENCAPSULATED_REQUEST
  0xeb, // DELIVER_ENCAPSULATED_RESPONSE
  0xec, // END_SESSION
  0xef, // GET_MEASUREMENT_EXTENSION_LOG
]);

/** What the two kinds of signature cover on one connection, by libspdm's rules. It takes no padding. */
export class Transcript<Reading> {
  readonly #version: number;
  readonly #vca: Uint8Array;
  #certificateMessages: Uint8Array[] = [];
  #measurementMessages: Uint8Array[] = [];
  #readings: Reading[] = [];
  #authenticated = false;

  /** `vca` is the six messages from GET_VERSION to ALGORITHMS. */
  constructor(version: number, vca: Uint8Array) {
    this.#version = version;
    this.#vca = vca;
  }

  /** Call it for every request that was not refused, before adding anything of that exchange. */
  beginRequest(code: number): void {
    if (code !== Code.GET_MEASUREMENTS) this.clearMeasurements();
    if (code === Code.GET_DIGESTS || (!this.#authenticated && SKIPS_CHALLENGE.has(code))) {
      this.#certificateMessages = [];
    }
  }

  /** An ERROR does this too. */
  clearMeasurements(): void {
    this.#measurementMessages = [];
    this.#readings = [];
  }

  /** For GET_DIGESTS and GET_CERTIFICATE. */
  addCertificates(request: Uint8Array, response: Uint8Array): void {
    this.#certificateMessages.push(request, response);
  }

  /** `reading` stands for what the response said, and comes back with the signature that covers it. */
  addMeasurements(request: Uint8Array, responseUpToSignature: Uint8Array, reading: Reading): void {
    this.#measurementMessages.push(request, responseUpToSignature);
    this.#readings.push(reading);
  }

  /** M1. The next one starts empty. */
  finishChallenge(request: Uint8Array, responseUpToSignature: Uint8Array): Uint8Array {
    const bytes = concat(this.#vca, ...this.#certificateMessages, request, responseUpToSignature);
    this.#certificateMessages = [];
    this.#authenticated = true;
    return bytes;
  }

  /** L1, and the readings in it. The next one starts empty. */
  finishMeasurements(): { bytes: Uint8Array; readings: Reading[] } {
    const start = this.#version >= Version.v12 ? [this.#vca] : [];
    const finished = { bytes: concat(...start, ...this.#measurementMessages), readings: this.#readings };
    this.clearMeasurements();
    return finished;
  }
}
