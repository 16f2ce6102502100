// The socket protocol of DMTF's spdm-emu, which QEMU also speaks: three big-endian dwords, then a payload.
import { connect, type Socket } from "node:net";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import { type Clock, Deadline } from "../../wire/clock.ts";
import { errnoOf, messageOf, TransportError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Turns } from "../../wire/turns.ts";
import { Writer } from "../../wire/writer.ts";

export const SocketCommand = {
  normal: 0x0001,
  ifSend: 0x0002,
  ifRecv: 0x0003,
  status: 0x0004,
  continue: 0xfffd,
} as const;
export const SocketTransport = { mctp: 1, nvme: 4 } as const;
export const MAX_FRAME_PAYLOAD = 0x1_0000;
const HEADER_LENGTH = 12;
const FAREWELL_TIMEOUT_MS = 500;

export interface Frame {
  command: number;
  transport: number;
  payload: Uint8Array;
}

export function encodeFrame({ command, transport, payload }: Frame): Uint8Array {
  return new Writer().u32be(command).u32be(transport).u32be(payload.length).bytes(payload).finish();
}

export interface EmulatorSocketOptions {
  /** Its address, for messages. */
  label: string;
  host: string;
  port: number;
  transport: number;
  clock: Clock;
  connectTimeoutMs: number;
}

/**
 * One frame out, one frame back, or two where the first is a prelude. Frames carry no tag, so nothing is sent while a reply is owed.
 * A time-out keeps the connection, because spdm-emu exits when a client leaves without a farewell.
 */
export class EmulatorSocket {
  readonly #options: EmulatorSocketOptions;
  readonly #socket: Socket;
  readonly #turns = new Turns();
  #connected = false;
  #received = NO_BYTES;
  #replyOwed = false;
  #isPrelude: ((frame: Frame) => boolean) | undefined;
  #reply: Frame | undefined;
  #failure: TransportError | undefined;
  #wake: (() => void) | undefined;

  static async open(options: EmulatorSocketOptions): Promise<EmulatorSocket> {
    const socket = new EmulatorSocket(options);
    try {
      await socket.#until(() => socket.#connected, new Deadline(options.clock, options.connectTimeoutMs));
      return socket;
    } catch (cause) {
      socket.#socket.destroy();
      const why = socket.#failure ? (errnoOf(socket.#failure.cause) ?? "closed") : "timed out";
      throw new TransportError("unreachable", `${options.label}: cannot connect (${why})`, {
        cause,
        hint: "Check that the responder is running and listens on this host and port.",
      });
    }
  }

  private constructor(options: EmulatorSocketOptions) {
    this.#options = options;
    this.#socket = connect({ host: options.host, port: options.port, noDelay: true })
      .on("connect", () => {
        this.#connected = true;
        this.#wake?.();
      })
      .on("data", (data) => this.#receive(data))
      .on("error", (cause) => this.#fail("link-lost", `the connection failed (${messageOf(cause)})`, cause))
      .on("close", () => this.#fail("link-lost", "the connection is closed"));
  }

  /** If `isPrelude` holds for the first frame that comes back, the reply is the second. */
  exchange(
    command: number,
    payload: Uint8Array,
    timeoutMs: number,
    isPrelude?: (frame: Frame) => boolean,
  ): Promise<Frame> {
    return this.#turns.take(async () => {
      const deadline = new Deadline(this.#options.clock, timeoutMs);
      await this.#until(() => !this.#replyOwed, deadline);
      if (this.#failure) throw this.#failure;
      this.#reply = undefined;
      this.#isPrelude = isPrelude;
      this.#replyOwed = true;
      this.#socket.write(encodeFrame({ command, transport: this.#options.transport, payload }));
      return this.#until(() => this.#reply, deadline);
    });
  }

  /** Tells the responder to wait for its next client. */
  async close(): Promise<void> {
    if (this.#failure) return;
    const { clock, transport } = this.#options;
    this.#failure = new TransportError("link-lost", `${this.#options.label}: the connection is closed`);
    this.#wake?.();
    // Reading on until the responder hangs up spares it a broken pipe.
    await new Promise<void>((resolve) => {
      const cancel = clock.after(FAREWELL_TIMEOUT_MS, () => this.#socket.destroy());
      this.#socket.once("close", () => {
        cancel();
        resolve();
      });
      // The storage protocol has no farewell.
      const farewell = encodeFrame({ command: SocketCommand.continue, transport, payload: NO_BYTES });
      this.#socket.end(transport === SocketTransport.nvme ? NO_BYTES : farewell);
    });
  }

  async #until<T>(poll: () => T | false | undefined, deadline: Deadline): Promise<T> {
    for (;;) {
      const value = poll();
      if (value) return value;
      if (this.#failure) throw this.#failure;
      if (deadline.remainingMs === 0) {
        throw new TransportError("timeout", `${this.#options.label}: the responder did not answer in time`, {
          hint: "It serves one client at a time. Close any other, or raise --timeout.",
        });
      }
      await new Promise<void>((resolve) => {
        const cancel = this.#options.clock.after(deadline.remainingMs, resolve);
        this.#wake = () => {
          cancel();
          resolve();
        };
      });
    }
  }

  #receive(data: Uint8Array): void {
    if (this.#failure) return;
    const fault = this.#replyOwed ? this.#collect(data) : "the responder sent bytes that nobody asked for";
    if (fault) this.#fail("corrupt", fault);
  }

  /** Returns what is wrong with the stream, if anything is. */
  #collect(data: Uint8Array): string | undefined {
    this.#received = concat(this.#received, data);
    if (this.#received.length < HEADER_LENGTH) return undefined;
    const reader = new Reader(this.#received, "socket frame");
    const [command, transport, length] = [reader.u32be(), reader.u32be(), reader.u32be()];
    if (length > MAX_FRAME_PAYLOAD) return `a frame claims ${length} bytes, and the limit is ${MAX_FRAME_PAYLOAD}`;
    if (transport !== this.#options.transport) {
      return `the responder uses transport type ${transport}, not ${this.#options.transport}`;
    }
    if (reader.remaining < length) return undefined;
    const frame = { command, transport, payload: reader.bytes(length) };
    this.#received = NO_BYTES;
    if (this.#isPrelude?.(frame)) {
      this.#isPrelude = undefined;
      return this.#collect(reader.rest());
    }
    if (reader.remaining > 0) return "the responder sent more than one reply";
    this.#reply = frame;
    this.#replyOwed = false;
    this.#wake?.();
    return undefined;
  }

  #fail(code: "corrupt" | "link-lost", message: string, cause?: unknown): void {
    this.#failure ??= new TransportError(code, `${this.#options.label}: ${message}`, {
      cause,
      hint: "Check that this port belongs to an SPDM responder that uses the transport this address names.",
    });
    this.#socket.destroy();
    this.#wake?.();
  }
}
