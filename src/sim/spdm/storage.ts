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
import { FRAMING } from "../../spdm/secure/framing.ts";
import { NO_BYTES, padTo } from "../../wire/bytes.ts";
import type { Responder } from "./responder.ts";

export interface SecurityData {
  /** An NVMe status. */
  status: number;
  data: Uint8Array;
}

type Respondent = Pick<Responder, "respond" | "respondSecured" | "hasSecureChannels" | "reset">;

/** DSP0286 on Security Send and Receive, with one connection. */
export class StoragePort {
  readonly #responder: Respondent;
  readonly #pendingInfo: boolean;
  #reply: Uint8Array | undefined;
  /** That of the latest Security Send. Its reply is given to no other. */
  #replySpsp = 0;

  constructor(responder: Respondent, pendingInfo: boolean) {
    this.#responder = responder;
    this.#pendingInfo = pendingInfo;
  }

  reset(): void {
    this.#responder.reset();
    this.#reply = undefined;
  }

  send(secp: number, spsp: number, data: Uint8Array): number {
    if (secp !== SecurityProtocol.spdm || !this.#carriesMessages(spsp)) return Status.invalidField;
    const secured = spsp === encodeSpsp(StorageOperation.securedMessage);
    this.#reply = secured ? this.#responder.respondSecured(FRAMING.storage, data) : this.#responder.respond(data);
    this.#replySpsp = spsp;
    return Status.success;
  }

  /** A length that is too short cuts the reply, and the rest is gone: the harshest reading of the binding. */
  receive(secp: number, spsp: number, length: number): SecurityData {
    const answer = this.#answer(secp, spsp);
    if (typeof answer === "number") return { status: answer, data: NO_BYTES };
    return { status: Status.success, data: padTo(answer.subarray(0, length), length) };
  }

  get #messageOperations(): number[] {
    const { message, securedMessage } = StorageOperation;
    return this.#responder.hasSecureChannels ? [message, securedMessage] : [message];
  }

  #carriesMessages(spsp: number): boolean {
    return this.#messageOperations.some((operation) => spsp === encodeSpsp(operation));
  }

  #answer(secp: number, spsp: number): Uint8Array | number {
    if (secp === SecurityProtocol.information && spsp === 0) return encodeProtocolList(Object.values(SecurityProtocol));
    if (secp !== SecurityProtocol.spdm) return Status.invalidField;
    const reply = this.#reply;
    const { discovery, pendingInfo } = StorageOperation;
    if (this.#carriesMessages(spsp)) {
      if (spsp !== this.#replySpsp) return Status.commandSequenceError;
      this.#reply = undefined;
      return reply ?? Status.commandSequenceError;
    }
    if (spsp === encodeSpsp(discovery)) {
      const operations = [discovery, ...(this.#pendingInfo ? [pendingInfo] : []), ...this.#messageOperations];
      return discoveryResponse.encode({
        dataLength: discoveryResponse.size,
        bindingVersion: STORAGE_BINDING_VERSION,
        maxConnectionId: 0,
        supportedOperations: operations.reduce((mask, operation) => mask | (1 << operation), 0),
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
