import { type Listener, type MctpEndpoint, MessageType, type Replies } from "../mctp/endpoint.ts";
import { concat, NO_BYTES } from "../wire/bytes.ts";
import { type Clock, Deadline, sleep } from "../wire/clock.ts";
import { isLostReply, MalformedError, TransportError } from "../wire/errors.ts";
import { layout, u16 } from "../wire/fields.ts";
import { Turns } from "../wire/turns.ts";
import {
  type CommandSlot,
  commandLayout,
  decodeMessage,
  encodeMessage,
  type MiMessage,
  MiMessageType,
  responseLayout,
} from "./message.ts";
import { MiStatus, MiStatusError } from "./status.ts";

/** At 100 kHz and the smallest MTU, one exchange can take 1.6 s. */
export const REPLY_WAIT_MS = 5_000;
/** How far More Processing Required can stretch a command that names no longer time of its own. */
export const COMMAND_LIMIT_MS = 30_000;
/** More Processing Required and stray replies together, for one command. */
const MAX_INTERIM_REPLIES = 1_000;

const NO_REPLY = "Check the address and the drive's power, or raise --timeout.";

export const MPR_UNIT_MS = 100;
export const moreProcessingLayout = layout("More Processing Required", 4, {
  status: responseLayout.fields.status,
  mprt: u16(2),
});

export interface MiOptions {
  clock: Clock;
  /** Bounds each command, however often the drive asks for more time. */
  timeoutMs?: number | undefined;
  /** Some drives have only slot 0, the default. */
  slot?: CommandSlot | undefined;
}

export interface MiExchange<T> {
  /** For messages. */
  name: string;
  /** The whole request, with its MIC. */
  message: Uint8Array;
  /** How long this command may need, where that is longer than usual. */
  timeoutMs?: number | undefined;
  /** Reads a successful response. Throws a MalformedError if that cannot be the answer to this request. */
  read(response: MiMessage): T;
}

export interface MiCommand {
  name: string;
  opcode: number;
  dword0?: number;
  dword1?: number;
  data?: Uint8Array;
  timeoutMs?: number;
}

export interface MiResponse {
  /** The three bytes after the status. */
  nmresp: number;
  data: Uint8Array;
}

/** A drive's management endpoint. It runs one command at a time, and never sends one twice. */
export class MiEndpoint {
  readonly label: string;
  slot: CommandSlot;
  /** The least time from a reply to the next request, for drives that miss a request which comes sooner. */
  minGapMs = 0;
  readonly #mctp: MctpEndpoint;
  readonly #clock: Clock;
  readonly #timeoutMs: number | undefined;
  readonly #turns = new Turns();
  #lastEnded = Number.NEGATIVE_INFINITY;
  #replyOwed = false;
  #controlTags = 0;

  constructor(mctp: MctpEndpoint, { clock, timeoutMs, slot = 0 }: MiOptions) {
    this.label = mctp.label;
    this.slot = slot;
    this.#mctp = mctp;
    this.#clock = clock;
    this.#timeoutMs = timeoutMs;
  }

  /** One command of the NVMe-MI command set. */
  command<T>(command: MiCommand, read: (response: MiResponse) => T): Promise<T> {
    const request = concat(commandLayout.encode(command), command.data ?? NO_BYTES);
    return this.exchange({
      name: command.name,
      timeoutMs: command.timeoutMs,
      message: encodeMessage({ type: MiMessageType.command, slot: this.slot, response: false, body: request }),
      read: ({ body }) =>
        read({ nmresp: responseLayout.decode(body).nmresp, data: body.subarray(responseLayout.size) }),
    });
  }

  /** One request of any message type. An error status is a MiStatusError. */
  exchange<T>(exchange: MiExchange<T>): Promise<T> {
    return this.#turns.take(async () => {
      await this.#keepGap();
      const deadline = new Deadline(
        this.#clock,
        this.#timeoutMs ?? Math.max(COMMAND_LIMIT_MS, exchange.timeoutMs ?? 0),
      );
      try {
        const answer = await this.#mctp.request(exchange.message, (replies) =>
          this.#await(exchange, replies, deadline),
        );
        this.#replyOwed = false;
        return answer;
      } catch (error) {
        if (isLostReply(error)) this.#replyOwed = true;
        throw this.#named(exchange.name, error);
      } finally {
        this.#lastEnded = this.#clock.monotonic();
      }
    });
  }

  /** Sends a control primitive, past the queue. `read` gives nothing if the replies end without its answer. */
  async interject<T>(
    name: string,
    message: Uint8Array,
    read: (replies: AsyncIterable<Uint8Array>) => Promise<T | undefined>,
  ): Promise<T> {
    await this.#keepGap();
    const deadline = new Deadline(this.#clock, this.#timeoutMs ?? REPLY_WAIT_MS);
    try {
      return await this.#mctp.request(message, async (replies) => {
        const answer = await read(repliesUntil(replies, deadline));
        if (answer === undefined)
          throw new TransportError("timeout", "no reply with its tag in time", { hint: NO_REPLY });
        return answer;
      });
    } catch (error) {
      throw this.#named(name, error);
    } finally {
      this.#lastEnded = this.#clock.monotonic();
    }
  }

  nextControlTag(): number {
    return this.#controlTags++ & 0xff;
  }

  /** Hears the NVMe-MI messages that the drive sends unasked. Returns what stops it. */
  listen(listener: Listener): () => void {
    return this.#mctp.listen(MessageType.nvmeMi, (message) => {
      this.#lastEnded = this.#clock.monotonic();
      listener(message);
    });
  }

  close(): Promise<void> {
    return this.#mctp.close();
  }

  async #keepGap(): Promise<void> {
    const leftMs = (): number => this.#lastEnded + this.minGapMs - this.#clock.monotonic();
    // Timers can fire a fraction of a millisecond early.
    while (leftMs() > 0) await sleep(this.#clock, Math.ceil(leftMs()));
  }

  async #await<T>(exchange: MiExchange<T>, replies: Replies, deadline: Deadline): Promise<T> {
    const request = decodeMessage(exchange.message);
    const usualWaitMs = this.#timeoutMs ?? exchange.timeoutMs ?? REPLY_WAIT_MS;
    let patience = new Deadline(this.#clock, usualWaitMs);
    let problem = "no reply in time";

    for (let count = 0; count <= MAX_INTERIM_REPLIES; count++) {
      const reply = await nextWithin(replies, Math.min(patience.remainingMs, deadline.remainingMs));
      if (reply === undefined) break;
      const response = decodeMessage(reply);
      if (!response.response || response.type !== request.type || response.slot !== request.slot) {
        problem = "the only replies were to another command";
        continue;
      }
      // The status comes first: an error, or a plea for time, may lack the rest of the response's header.
      const { status, mprt } = moreProcessingLayout.decode(response.body);
      if (status === MiStatus.moreProcessingRequired) {
        problem = "the drive asked for more time, and did not finish";
        patience = new Deadline(this.#clock, mprt * MPR_UNIT_MS + usualWaitMs);
        continue;
      }
      if (status !== MiStatus.success) throw new MiStatusError(this.label, exchange.name, status);
      try {
        return exchange.read(response);
      } catch (error) {
        // Responses name no opcode, so only its shape gives away the late answer to an abandoned command.
        if (!(error instanceof MalformedError && this.#replyOwed)) throw error;
        problem = `no reply fitted the command (${error.message})`;
      }
    }
    throw new TransportError("timeout", problem, {
      hint: NO_REPLY,
    });
  }

  /** Adds the device and the command to an error that lacks them. */
  #named(command: string, error: unknown): unknown {
    if (!(error instanceof TransportError || error instanceof MalformedError)) return error;
    const message = `${this.label}: ${command}: ${error.message.replace(`${this.label}: `, "")}`;
    const details = { hint: error.hint, cause: error };
    return error instanceof TransportError
      ? new TransportError(error.code, message, details)
      : new MalformedError(message, details);
  }
}

async function* repliesUntil(replies: Replies, deadline: Deadline): AsyncIterable<Uint8Array> {
  for (let count = 0; count <= MAX_INTERIM_REPLIES; count++) {
    const reply = await nextWithin(replies, deadline.remainingMs);
    if (reply === undefined) return;
    yield reply;
  }
}

async function nextWithin(replies: Replies, ms: number): Promise<Uint8Array | undefined> {
  if (ms <= 0) return undefined;
  try {
    return await replies.next(ms);
  } catch (error) {
    if (error instanceof TransportError && error.code === "timeout") return undefined;
    throw error;
  }
}
