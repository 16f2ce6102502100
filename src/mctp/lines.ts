import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, statSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { isatty, ReadStream } from "node:tty";
import { InputError, messageOf, TransportError } from "../wire/errors.ts";
import type { Dial, LineEvents, Send } from "./link.ts";

const KEEP_ALIVE_MS = 10_000;
/** A peer that leaves this much unread has stopped reading. */
const MAX_UNSENT_BYTES = 1 << 20;

export function tcpLine(host: string, port: number): Dial {
  return async (events, hangUp) => {
    const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
    hangUp.addEventListener("abort", () => socket.destroy());
    const send = carry(socket, events);
    await once(socket, "connect", { signal: hangUp });
    return send;
  };
}

/** The line's speed is left as it is. */
export function serialLine(path: string): Dial {
  return async (events, hangUp) => {
    const descriptor = openTerminal(path);
    let stream: ReadStream | undefined;
    try {
      await makeRaw(path, descriptor, hangUp);
      hangUp.throwIfAborted();
      stream = new ReadStream(descriptor);
      hangUp.addEventListener("abort", () => stream?.destroy());
      return carry(stream, events);
    } finally {
      // libuv opens a terminal again for itself where it can, and then closes only its own descriptor.
      if ((stream as { _handle?: { fd: number } } | undefined)?._handle?.fd !== descriptor) closeSync(descriptor);
    }
  };
}

/** Joins a socket or a terminal to the code that speaks on it. */
export function carry(stream: Socket, events: LineEvents): Send {
  stream.on("data", events.data);
  stream.on("error", events.lost);
  for (const event of ["end", "close"]) stream.on(event, () => events.lost("the other end closed it"));
  return (bytes) => {
    if (stream.writableLength > MAX_UNSENT_BYTES) stream.destroy(new Error("the other end has stopped reading"));
    else if (stream.writable) stream.write(bytes);
  };
}

function openTerminal(path: string): number {
  if (statSync(path).isCharacterDevice()) {
    // Without O_NONBLOCK, opening waits for a modem's carrier.
    const descriptor = openSync(path, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK);
    if (isatty(descriptor)) return descriptor;
    closeSync(descriptor);
  }
  throw new InputError("not-a-terminal", `${path} is not a serial line`, {
    hint: "Name a terminal device, such as /dev/ttyS1.",
  });
}

/** Node.js's own raw mode still sends each 0Ah as 0Dh 0Ah, and DSP0253 has no escape for that byte. */
async function makeRaw(path: string, descriptor: number, signal: AbortSignal): Promise<void> {
  const settings = ["raw", "-echo", "-iexten", "cs8", "clocal"];
  try {
    const [status] = await once(spawn("stty", settings, { stdio: [descriptor, "ignore", "ignore"], signal }), "exit");
    if (status !== 0) throw new Error(`stty ended with status ${status}`);
  } catch (cause) {
    throw new TransportError("unavailable", `cannot put ${path} in raw mode: ${messageOf(cause)}`, {
      cause,
      hint: `Check that this works: stty -F ${path} ${settings.join(" ")}`,
    });
  }
}
