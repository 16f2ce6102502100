import { open, readFile, realpath, stat } from "node:fs/promises";
import { basename } from "node:path";
import { errnoOf, InputError, messageOf, TransportError } from "../wire/errors.ts";
import { loadAddon, type Passthrough, type PassthroughCompletion } from "./addon.ts";

/** An open controller or namespace of the kernel's NVMe driver. */
export interface NvmeDevice {
  /** Undefined for a controller. */
  readonly namespaceId: number | undefined;
  /** How long the kernel lets a command run when it is given no limit. */
  readonly defaultTimeoutMs: { admin: number; io: number };
  passthrough(command: Passthrough): Promise<PassthroughCompletion>;
  /** Safe while a command runs: the addon gives each ioctl its own copy of the descriptor. */
  close(): Promise<void>;
}

const CONTROLLER = /^nvme\d+$/;
/** Not a partition: a command sent to one would act on the whole namespace. */
const NAMESPACE = /^(nvme|ng)\d+n\d+$/;
const STOCK_TIMEOUT_S = { admin: 60, io: 30 };

export async function openNvmeDevice(path: string): Promise<NvmeDevice> {
  // Asked before opening, because opening alone acts on some devices, such as a watchdog.
  const name = await kernelNameOf(path).catch((cause) => failToOpen(path, cause));
  if (!CONTROLLER.test(name) && !NAMESPACE.test(name)) {
    throw new InputError("not-nvme", `${path} is not an NVMe controller or namespace, according to /sys/dev`, {
      hint: "Name a device such as /dev/nvme0. To read a saved page, use `sideband decode`.",
    });
  }
  const addon = loadAddon(path);
  const file = await open(path, "r").catch((cause) => failToOpen(path, cause));
  try {
    return {
      namespaceId: NAMESPACE.test(name) ? await addon.nvmeNamespaceId(file.fd) : undefined,
      defaultTimeoutMs: {
        admin: await driverTimeoutMs("admin_timeout", STOCK_TIMEOUT_S.admin),
        io: await driverTimeoutMs("io_timeout", STOCK_TIMEOUT_S.io),
      },
      passthrough: (command) => addon.nvmePassthrough(file.fd, command),
      close: () => file.close(),
    };
  } catch (cause) {
    await file.close();
    return failToOpen(path, cause);
  }
}

async function driverTimeoutMs(parameter: string, stockSeconds: number): Promise<number> {
  const text = await readFile(`/sys/module/nvme_core/parameters/${parameter}`, "utf8").catch(() => "");
  return (Number(text) || stockSeconds) * 1000;
}

/** The kernel's name for a device node, whatever the node or a link to it is called. Empty for anything else. */
async function kernelNameOf(path: string): Promise<string> {
  const stats = await stat(path, { bigint: true });
  if (!stats.isCharacterDevice() && !stats.isBlockDevice()) return "";
  const major = (stats.rdev >> 8n) & 0xfffn;
  const minor = (stats.rdev & 0xffn) | ((stats.rdev >> 12n) & 0xfff00n);
  return realpath(`/sys/dev/${stats.isBlockDevice() ? "block" : "char"}/${major}:${minor}`).then(basename, () => "");
}

function failToOpen(path: string, cause: unknown): never {
  switch (errnoOf(cause)) {
    case "ENOENT":
      throw new TransportError("unreachable", `${path}: no such device`, {
        cause,
        hint: "`ls /dev/nvme*` lists the drives that the kernel has found.",
      });
    case "EACCES":
    case "EPERM":
      throw new TransportError("unavailable", `${path}: permission denied`, { cause, hint: "Run as root." });
    default:
      throw new TransportError("unreachable", `cannot open ${path}: ${messageOf(cause)}`, { cause });
  }
}
