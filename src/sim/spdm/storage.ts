import { Status } from "../../nvme/status.ts";
import {
  discoveryResponse,
  encodeProtocolList,
  encodeSpsp,
  pendingInfoResponse,
  SecurityProtocol,
  STORAGE_BINDING_VERSION,
  StorageOperation,
} from "../../spdm/bindings/dsp0286.ts";
import { NO_BYTES, padTo } from "../../wire/bytes.ts";
import type { Responder } from "./responder.ts";

export interface SecurityData {
  /** An NVMe status. */
  status: number;
  data: Uint8Array;
}

/** DSP0286 on Security Send and Receive, with one connection. */
export class StoragePort {
  readonly #responder: Responder;
  readonly #pendingInfo: boolean;
  #reply: Uint8Array | undefined;

  constructor(responder: Responder, pendingInfo: boolean) {
    this.#responder = responder;
    this.#pendingInfo = pendingInfo;
  }

  reset(): void {
    this.#responder.reset();
    this.#reply = undefined;
  }

  send(secp: number, spsp: number, data: Uint8Array): number {
    if (secp !== SecurityProtocol.spdm || spsp !== encodeSpsp(StorageOperation.message)) return Status.invalidField;
    this.#reply = this.#responder.respond(data);
    return Status.success;
  }

  /** A length that is too short cuts the reply, and the rest is gone: the harshest reading of the binding. */
  receive(secp: number, spsp: number, length: number): SecurityData {
    const answer = this.#answer(secp, spsp);
    if (typeof answer === "number") return { status: answer, data: NO_BYTES };
    return { status: Status.success, data: padTo(answer.subarray(0, length), length) };
  }

  #answer(secp: number, spsp: number): Uint8Array | number {
    if (secp === SecurityProtocol.information && spsp === 0) return encodeProtocolList(Object.values(SecurityProtocol));
    if (secp !== SecurityProtocol.spdm) return Status.invalidField;
    const reply = this.#reply;
    const { discovery, pendingInfo, message } = StorageOperation;
    if (spsp === encodeSpsp(message)) {
      this.#reply = undefined;
      return reply ?? Status.commandSequenceError;
    }
    if (spsp === encodeSpsp(discovery)) {
      return discoveryResponse.encode({
        dataLength: discoveryResponse.size,
        bindingVersion: STORAGE_BINDING_VERSION,
        maxConnectionId: 0,
        supportedOperations: (1 << discovery) | (1 << message) | (this.#pendingInfo ? 1 << pendingInfo : 0),
      });
    }
    if (spsp !== encodeSpsp(pendingInfo) || !this.#pendingInfo) return Status.invalidField;
    return pendingInfoResponse.encode({
      dataLength: pendingInfoResponse.size,
      bindingVersion: STORAGE_BINDING_VERSION,
      valid: reply !== undefined,
      responseLength: reply?.length ?? 0,
    });
  }
}
