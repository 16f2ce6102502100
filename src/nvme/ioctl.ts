import { type NvmeDevice, openNvmeDevice } from "../linux/nvme-device.ts";
import { NO_BYTES } from "../wire/bytes.ts";
import { type Clock, Deadline, LONGEST_WAIT_MS, systemClock } from "../wire/clock.ts";
import { errnoOf, InputError, messageOf, TransportError } from "../wire/errors.ts";
import type { AdminChannel, Completion, NvmeCommand } from "./channel.ts";
import { Cns, identify } from "./commands.ts";
import { NvmeStatusError } from "./status.ts";

export interface IoctlOptions {
  clock?: Clock;
  /** Bounds our wait for each command. The command itself runs on until the drive or the kernel ends it. */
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
const STILL_RUNNING = "The kernel is still waiting for the drive. Raise --timeout, and see the kernel's log.";

/** By path, the ioctls that outlived their wait. Each holds one of Node's few worker threads, so none may pile up. */
const abandoned = new Map<string, Promise<unknown>>();

/** A drive in band, through the kernel's passthrough ioctls. */
export async function openIoctlChannel(path: string, options: IoctlOptions = {}): Promise<IoctlChannel> {
  const device = await (options.openDevice ?? openNvmeDevice)(path);
  const { clock = systemClock } = options;
  let maxTransfer = SMALLEST_PAGE;
  let closed = false;

  async function submit(command: NvmeCommand, io: boolean): Promise<Completion> {
    const what = `${path}: ${command.name}`;
    const length = command.data?.length ?? command.length ?? 0;
    if (length > maxTransfer) {
      throw new InputError("too-large", `${what} carries ${length} bytes, over the limit of ${maxTransfer}`);
    }
    const window = command.window ?? { offset: 0, length: command.length ?? 0 };
    if (window.offset + window.length > length) throw new RangeError(`${what}: the window lies outside the data`);

    const waitMs = options.timeoutMs ?? command.timeoutMs;
    const deadline = waitMs === undefined ? undefined : new Deadline(clock, waitMs);
    const earlier = abandoned.get(path);
    if (earlier && !(await endsInTime(earlier, clock, deadline))) {
      throw new TransportError("unreachable", `${what} was not sent: an earlier command is still unanswered`, {
        hint: STILL_RUNNING,
      });
    }
    if (closed) throw new TransportError("unreachable", `${what} was not sent: the device is closed`);

    // The kernel resets a controller that overruns its limit, so that limit is only ever raised.
    const longestMs = Math.min(Math.ceil(Math.max(waitMs ?? 0, command.timeoutMs ?? 0)), LONGEST_WAIT_MS);
    const timeoutMs = longestMs > device.defaultTimeoutMs[io ? "io" : "admin"] ? longestMs : undefined;
    const running = device.passthrough({ ...command, io, timeoutMs, data: command.data ?? new Uint8Array(length) });
    if (!(await endsInTime(running, clock, deadline))) {
      abandon(path, running);
      throw new TransportError("timeout", `${what}: no answer in ${waitMs} ms`, { hint: STILL_RUNNING });
    }
    const { status, result, data } = await running.catch((cause) => Promise.reject(ioctlError(what, cause)));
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

function abandon(path: string, running: Promise<unknown>): void {
  const ended = Promise.allSettled([abandoned.get(path), running]).then(() => {
    if (abandoned.get(path) === ended) abandoned.delete(path);
  });
  abandoned.set(path, ended);
}

function endsInTime(work: Promise<unknown>, clock: Clock, deadline: Deadline | undefined): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = deadline && clock.after(deadline.remainingMs, () => resolve(false));
    const ended = (): void => {
      cancel?.();
      resolve(true);
    };
    work.then(ended, ended);
  });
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
