import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { TransportError } from "../wire/errors.ts";

/** `tag` is the kernel's: the value in bits 2:0, then the owner bit, then the bit that marks it as reserved. */
export interface MctpDatagram {
  net: number;
  eid: number;
  tag: number;
  /** Type byte first. */
  message: Uint8Array;
}

/** A non-blocking AF_MCTP socket. A failed call throws an Error whose `code` is the errno's name. */
export interface MctpSocket {
  /** Also receives the messages of this type that devices start, and keeps the process alive until closed. */
  bind(net: number, type: number): void;
  /** Returns the lowest tag that is free for this peer, or throws EBUSY. */
  reserveTag(net: number, eid: number): number;
  dropTag(net: number, eid: number, tag: number): void;
  send(net: number, eid: number, tag: number, message: Uint8Array): void;
  /** The next message that is waiting, if any. */
  receive(): MctpDatagram | undefined;
  /** Also drops its tags. */
  close(): void;
}

type Dword = "nsid" | "cdw2" | "cdw3" | "cdw10" | "cdw11" | "cdw12" | "cdw13" | "cdw14" | "cdw15";

export interface Passthrough extends Partial<Record<Dword, number>> {
  /** For an I/O queue, not the admin queue. */
  io: boolean;
  opcode: number;
  /** What to send, or zeros as long as the answer. The kernel takes the direction from the opcode. */
  data: Uint8Array;
  /** Left out, the kernel's own limit holds. */
  timeoutMs?: number;
}

export interface PassthroughCompletion {
  /** The status field without its phase bit. */
  status: number;
  result: bigint;
  data: Uint8Array;
}

/** What native/ exports. */
export interface Addon {
  MctpSocket: new (onReadable: () => void) => MctpSocket;
  /** Sends one message to the kernel's routing socket, and returns the datagrams that answer it. */
  askRtnetlink(request: Uint8Array): Uint8Array[];
  nvmePassthrough(fd: number, command: Passthrough): Promise<PassthroughCompletion>;
  nvmeNamespaceId(fd: number): Promise<number>;
}

/** Loads the addon on first use, so that nothing else depends on it. `label` is the address that needs it. */
export function loadAddon(label: string): Addon {
  try {
    // Resolved at run time, out of the bundler's sight.
    const loadBuild: (folder: string) => Addon = createRequire(import.meta.url)("node-gyp-build");
    return loadBuild(join(packageFolder(), "native"));
  } catch (cause) {
    throw new TransportError("unavailable", `${label} needs the native addon, which is not built for this machine`, {
      cause,
      hint: "On Linux, install g++, make and python3, then run `npm run install` in the package's folder. mctp-serial:, mctp-tcp: and sim: addresses need no addon.",
    });
  }
}

/** This file runs from src/linux and, bundled, from dist. */
function packageFolder(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, "package.json")) && folder !== dirname(folder)) folder = dirname(folder);
  return folder;
}
