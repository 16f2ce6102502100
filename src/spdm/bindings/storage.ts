import type { AdminChannel, NvmeCommand } from "../../nvme/channel.ts";
import { securityReceive, securitySend } from "../../nvme/commands.ts";
import { NvmeStatusError, Status } from "../../nvme/status.ts";
import { alignUp } from "../../wire/bytes.ts";
import { type Clock, Deadline } from "../../wire/clock.ts";
import { RefusedError, TransportError } from "../../wire/errors.ts";
import { Turns } from "../../wire/turns.ts";
import type { ExchangeLimits, SpdmBinding } from "../binding.ts";
import { Code } from "../messages/header.ts";
import {
  decodeProtocolList,
  discoveryResponse,
  encodeSpsp,
  MAX_STORAGE_MESSAGE_LENGTH,
  pendingInfoResponse,
  SecurityProtocol,
  STORAGE_BINDING_VERSION,
  StorageOperation,
} from "./dsp0286.ts";

/** Shorter receives have been seen to time out. */
const MIN_RECEIVE_LENGTH = 32;
/** The header, and each of the 256 protocols once. */
const MAX_PROTOCOL_LIST_LENGTH = 8 + 256;
/** Through NVMe-MI, asking for Pending Info costs about as much as receiving this many bytes of padding. */
const PENDING_INFO_COST = 160;

export interface StorageBindingOptions {
  clock: Clock;
}

/** SPDM in Security Send and Receive, or undefined if the drive lacks it. The channel stays its owner's to close. */
export async function openStorageBinding(
  channel: AdminChannel,
  { clock }: StorageBindingOptions,
): Promise<SpdmBinding | undefined> {
  const operations = await discoverOperations(channel);
  const offers = (operation: number): boolean => (operations & (1 << operation)) !== 0;
  if (!offers(StorageOperation.message)) return undefined;
  return new StorageBinding(channel, clock, offers);
}

async function discoverOperations(channel: AdminChannel): Promise<number> {
  try {
    if (!(await listProtocols(channel)).includes(SecurityProtocol.spdm)) return 0;
    const { data } = await channel.submit(receive(StorageOperation.discovery, discoveryResponse.size));
    const { bindingVersion, supportedOperations } = discoveryResponse.decode(data);
    return bindingVersion >> 12 === STORAGE_BINDING_VERSION >> 12 ? supportedOperations : 0;
  } catch (error) {
    if (isUnsupported(error)) return 0;
    throw error;
  }
}

async function listProtocols(channel: AdminChannel): Promise<number[]> {
  const read = async (length: number) => {
    const command = securityReceive({ secp: SecurityProtocol.information, spsp: 0, length });
    return decodeProtocolList((await channel.submit(command)).data);
  };
  const start = await read(MIN_RECEIVE_LENGTH);
  if (start.length <= MIN_RECEIVE_LENGTH) return start.protocols;
  return (await read(alignUp(Math.min(start.length, MAX_PROTOCOL_LIST_LENGTH), 4))).protocols;
}

/** The controller does not know the command, or the way to it (NVMe-MI) will not carry it. */
function isUnsupported(error: unknown): boolean {
  if (error instanceof NvmeStatusError) return error.is(Status.invalidOpcode, Status.invalidField);
  return error instanceof RefusedError;
}

function receive(operation: number, length: number): NvmeCommand {
  const allocation = alignUp(Math.max(length, MIN_RECEIVE_LENGTH), 4);
  return securityReceive({ secp: SecurityProtocol.spdm, spsp: encodeSpsp(operation), length: allocation });
}

class StorageBinding implements SpdmBinding {
  readonly kind = "storage";
  readonly label: string;
  readonly maxMessageLength: number;
  readonly exchangeSecured: SpdmBinding["exchangeSecured"];
  readonly #channel: AdminChannel;
  readonly #clock: Clock;
  readonly #turns = new Turns();
  #hasPendingInfo: boolean;

  constructor(channel: AdminChannel, clock: Clock, offers: (operation: number) => boolean) {
    this.label = channel.label;
    this.maxMessageLength = Math.min(channel.maxTransfer, MAX_STORAGE_MESSAGE_LENGTH);
    this.#channel = channel;
    this.#clock = clock;
    this.#hasPendingInfo = offers(StorageOperation.pendingInfo);
    this.exchangeSecured = offers(StorageOperation.securedMessage)
      ? (record, limits) => this.#exchange(StorageOperation.securedMessage, record, limits)
      : undefined;
  }

  get padsToLimit(): boolean {
    return !this.#hasPendingInfo;
  }

  exchange(request: Uint8Array, limits: ExchangeLimits): Promise<Uint8Array> {
    return this.#exchange(StorageOperation.message, request, limits);
  }

  async close(): Promise<void> {}

  #exchange(operation: number, request: Uint8Array, limits: ExchangeLimits): Promise<Uint8Array> {
    return this.#turns.take(async () => {
      const deadline = new Deadline(this.#clock, limits.timeoutMs);
      await this.#send(operation, request, deadline);
      // A receive uses up the response, so its length is never a guess: it is the drive's word, or the most there can be.
      const worthAsking = this.#hasPendingInfo && !limits.likelyFull && limits.maxResponseLength > PENDING_INFO_COST;
      const length = (worthAsking ? await this.#pendingLength(deadline) : undefined) ?? limits.maxResponseLength;
      return this.#submit(receive(operation, Math.min(length, this.maxMessageLength)), deadline);
    });
  }

  /** spdm-utils refuses a request while it holds a response that was never fetched, as after a lost packet. */
  async #send(operation: number, data: Uint8Array, deadline: Deadline): Promise<void> {
    const send = securitySend({ secp: SecurityProtocol.spdm, spsp: encodeSpsp(operation), data });
    try {
      await this.#submit(send, deadline);
    } catch (error) {
      const mayHoldOne = error instanceof NvmeStatusError && error.is(Status.invalidField, Status.commandSequenceError);
      if (!mayHoldOne || data[1] !== Code.GET_VERSION || operation !== StorageOperation.message) throw error;
      await this.#submit(receive(operation, this.maxMessageLength), deadline).catch(() => Promise.reject(error));
      await this.#submit(send, deadline);
    }
  }

  async #pendingLength(deadline: Deadline): Promise<number | undefined> {
    try {
      const data = await this.#submit(receive(StorageOperation.pendingInfo, pendingInfoResponse.size), deadline);
      const { valid, responseLength } = pendingInfoResponse.decode(data);
      return valid && responseLength > 0 ? responseLength : undefined;
    } catch (error) {
      if (!isUnsupported(error)) throw error;
      this.#hasPendingInfo = false;
      return undefined;
    }
  }

  async #submit(command: NvmeCommand, deadline: Deadline): Promise<Uint8Array> {
    const timeoutMs = Math.ceil(deadline.remainingMs);
    if (timeoutMs === 0) {
      throw new TransportError("timeout", `${this.label}: an SPDM exchange ran out of time before ${command.name}`, {
        hint: "Try a longer --timeout.",
      });
    }
    return (await this.#channel.submit({ timeoutMs, ...command })).data;
  }
}
