import type { NvmeCommand } from "../nvme/channel.ts";
import { NvmeStatusError } from "../nvme/status.ts";
import { SidebandError } from "../wire/errors.ts";
import { pollControllerHealth, ShutdownStatus } from "./controller-health.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { MiOpcode } from "./message.ts";
import { withoutData } from "./port-settings.ts";

/** In the top byte of dword 0. */
export const ShutdownType = { normal: 0, abrupt: 1 } as const;

/** The NVMe statuses that a shutdown can explain. */
export const MediaStatus = { powerLoss: 0x005, notReady: 0x024 } as const;

/** A drive first writes out its cache. */
const SHUTDOWN_WAIT_MS = 60_000;

export async function shutDown(mi: MiEndpoint, type: number): Promise<void> {
  const command = { name: "Shutdown", opcode: MiOpcode.shutdown, dword0: type * 2 ** 24, timeoutMs: SHUTDOWN_WAIT_MS };
  await mi.command(command, withoutData);
}

/** The drive refused a command that needs its media, and its health poll says that it is shut down. */
class ShutDownError extends NvmeStatusError {
  override readonly code = "shut-down";
  override readonly hint = "Start it again with `sideband mi reset`, or add --ignore-shutdown.";

  constructor(device: string, command: NvmeCommand, status: number) {
    super(device, command, status);
    this.message = `${device}: ${command.name} failed: the drive is shut down`;
  }
}

/** Gives a ShutDownError for a refusal that a shutdown explains, and any other error as it is. */
export async function explainedByShutdown(
  error: unknown,
  mi: MiEndpoint,
  controllerId: number,
  command: NvmeCommand,
): Promise<unknown> {
  if (!(error instanceof NvmeStatusError && error.is(...Object.values(MediaStatus)))) return error;
  try {
    const controller = (await pollControllerHealth(mi)).find(({ ctlid }) => ctlid === controllerId);
    return controller && controller.shst !== ShutdownStatus.running
      ? new ShutDownError(mi.label, command, error.status)
      : error;
  } catch (pollError) {
    // The refusal is certain. A poll that fails must not turn it into an unknown outcome.
    if (pollError instanceof SidebandError) return error;
    throw pollError;
  }
}
