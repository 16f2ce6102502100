import { type NvmeDevice, openNvmeDevice } from "../linux/nvme-device.ts";
import { NO_BYTES } from "../wire/bytes.ts";
import { LONGEST_WAIT_MS } from "../wire/clock.ts";
import { errnoOf, InputError, messageOf, TransportError } from "../wire/errors.ts";
import type { AdminChannel, Completion, NvmeCommand } from "./channel.ts";
import { Cns, identify } from "./commands.ts";
import { NvmeStatusError } from "./status.ts";

export interface IoctlOptions {
  /** The kernel enforces it, and resets a controller that lets an admin command run past it. */
  timeoutMs?: number | undefined;
  openDevice?: (path: string) => Promise<NvmeDevice>;
}

/** In band, a drive also takes I/O commands. */
export interface IoctlChannel extends AdminChannel {
  /** The namespace that the path names. Undefined for a controller. */
  readonly namespaceId: number | undefined;
  submitIo(command: NvmeCommand): Promise<Completion>;
}

const SMALLEST_PAGE = 4096;
/** Few enough pages for the driver's scatter list, however fragmented memory is. */
const LARGEST_TRANSFER = 128 * 1024;
const READ_MDTS = identify({ cns: Cns.controller, window: { offset: 77, length: 1 } });
/** Host Pathing Error and Command Aborted By Host: the kernel's own words for a command it lost sight of. */
const HOST_STATUSES = [0x370, 0x371];

/** A drive in band, through the kernel's passthrough ioctls. */
export async function openIoctlChannel(path: string, options: IoctlOptions = {}): Promise<IoctlChannel> {
  const device = await (options.openDevice ?? openNvmeDevice)(path);
  let maxTransfer = SMALLEST_PAGE;
  let closed = false;

  async function submit(command: NvmeCommand, io: boolean): Promise<Completion> {
    const what = `${path}: ${command.name}`;
    if (closed) throw new TransportError("unreachable", `${what} was not sent: the device is closed`);
    const length = command.data?.length ?? command.length ?? 0;
    if (length > maxTransfer) {
      throw new InputError("too-large", `${what} carries ${length} bytes, over the limit of ${maxTransfer}`);
    }
    const window = command.window ?? { offset: 0, length: command.length ?? 0 };
    if (window.offset + window.length > length) throw new RangeError(`${what}: the window lies outside the data`);

    const wanted = options.timeoutMs ?? command.timeoutMs;
    // To the kernel, zero means its own default.
    const timeoutMs = wanted === undefined ? undefined : Math.min(Math.max(1, Math.ceil(wanted)), LONGEST_WAIT_MS);
    const { status, result, data } = await device
      .passthrough({ ...command, io, timeoutMs, data: command.data ?? new Uint8Array(length) })
      .catch((cause) => Promise.reject(ioctlError(what, cause)));
    if (HOST_STATUSES.includes(status & 0x7ff)) {
      throw new TransportError("link-lost", `${what} was given up by the kernel`, { hint: "See the kernel's log." });
    }
    if (status !== 0) throw new NvmeStatusError(path, command, status);
    return { result, data: command.data ? NO_BYTES : data.subarray(window.offset, window.offset + window.length) };
  }

  try {
    const [mdts] = (await submit(READ_MDTS, false)).data;
    maxTransfer = mdts ? Math.min(SMALLEST_PAGE * 2 ** mdts, LARGEST_TRANSFER) : LARGEST_TRANSFER;
  } catch (error) {
    await device.close();
    throw error;
  }
  return {
    label: path,
    maxTransfer,
    namespaceId: device.namespaceId,
    submit: (command) => submit(command, false),
    submitIo: (command) => submit(command, true),
    close() {
      closed = true;
      return device.close();
    },
  };
}

/** Only an errno that the kernel gives before it queues a command may say that nothing was sent. */
function ioctlError(what: string, cause: unknown): TransportError {
  switch (errnoOf(cause)) {
    case "EACCES":
    case "EPERM":
      return new TransportError("unavailable", `${what}: permission denied`, {
        cause,
        hint: "Run as root, or with CAP_SYS_ADMIN.",
      });
    case "ENOTTY":
      return new TransportError("unavailable", `${what}: this device takes no such command`, { cause });
    case "EINTR":
      return new TransportError("timeout", `${what} timed out, or a controller reset cancelled it`, {
        cause,
        hint: "Try a longer --timeout, and see the kernel's log.",
      });
    default:
      return new TransportError("link-lost", `${what} failed: ${messageOf(cause)}`, {
        cause,
        hint: "See the kernel's log.",
      });
  }
}
