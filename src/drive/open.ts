import { CaptureFile, capturing } from "../mctp/capture.ts";
import type { MctpEndpoint } from "../mctp/endpoint.ts";
import { tunnelChannel } from "../mi/admin-tunnel.ts";
import { readControllerList } from "../mi/data-structures.ts";
import { MiEndpoint } from "../mi/endpoint.ts";
import type { CommandSlot } from "../mi/message.ts";
import type { AdminChannel } from "../nvme/channel.ts";
import { type Clock, systemClock } from "../wire/clock.ts";
import { RefusedError } from "../wire/errors.ts";
import { type Address, parseAddress } from "./address.ts";
import { capturingBinding, capturingChannel } from "./capture.ts";
import { Drive, type DriveSettings, type Ports, retryRead } from "./drive.ts";
import { type Quirk, Quirks } from "./quirks.ts";
import { retryingChannel } from "./retrying-channel.ts";

export interface OpenOptions {
  clock?: Clock | undefined;
  timeoutMs?: number | undefined;
  retries?: number | undefined;
  /** A file to record the conversation in. */
  pcap?: string | undefined;
  /** The NVMe-MI command slot: 0 by default, because some drives have no other. */
  slot?: CommandSlot | undefined;
  /** Asks a controller that is shut down to run admin commands anyway. Some drives refuse every command with it. */
  ignoreShutdown?: boolean | undefined;
  /** Rows to add to the table of quirks, or a YAML file of them. */
  quirks?: string | Quirk[] | undefined;
}

const DEFAULT_RETRIES = 2;

export async function openDrive(address: string, options: OpenOptions = {}): Promise<Drive> {
  const parsed = parseAddress(address);
  const settings = settingsOf(options);
  const { quirks: given = [] } = options;
  const quirks = typeof given === "string" ? (await import("./quirks-file.ts")).readQuirksFile(given) : given;
  const capture = options.pcap === undefined ? undefined : new CaptureFile(options.pcap, settings.clock);
  try {
    const ports = await openPorts(parsed, settings, quirks, capture);
    const close = (): Promise<void> => ports.close().finally(() => capture?.close());
    return new Drive(address, settings, { ...ports, close });
  } catch (error) {
    capture?.close();
    throw error;
  }
}

/** A drive on an endpoint that is already open, such as one of a simulated bus. */
export function driveOn(
  endpoint: MctpEndpoint,
  options: Omit<OpenOptions, "pcap" | "quirks"> = {},
  quirks: Quirk[] = [],
): Drive {
  const settings = settingsOf(options);
  return new Drive(endpoint.label, settings, mctpPorts(endpoint, undefined, settings, quirks));
}

function settingsOf(options: OpenOptions): DriveSettings {
  const { clock = systemClock, timeoutMs, retries = DEFAULT_RETRIES, slot, ignoreShutdown } = options;
  return { clock, timeoutMs, retries, slot, ignoreShutdown };
}

async function openPorts(
  address: Address,
  settings: DriveSettings,
  quirks: Quirk[],
  capture?: CaptureFile,
): Promise<Ports> {
  const onMctp = (endpoint: MctpEndpoint, controller?: number): Ports =>
    mctpPorts(capture ? capturing(endpoint, capture) : endpoint, controller, settings, quirks);
  const inBand = (channel: AdminChannel): Ports => ({
    admin: async () => retryingChannel(capture ? capturingChannel(channel, capture) : channel, settings),
    close: () => channel.close(),
  });

  switch (address.kind) {
    case "mctp": {
      const { openKernelEndpoint } = await import("../mctp/kernel.ts");
      return onMctp(await openKernelEndpoint(address.network, address.eid, settings), address.controller);
    }
    case "mctp-serial": {
      const { openSerialEndpoint } = await import("../mctp/links.ts");
      return onMctp(await openSerialEndpoint(address.path, address.eid, settings), address.controller);
    }
    case "mctp-tcp": {
      const { openTcpEndpoint } = await import("../mctp/links.ts");
      return onMctp(await openTcpEndpoint(address.host, address.port, address.eid, settings), address.controller);
    }
    case "sim": {
      const { openSimEndpoint } = await import("./sim-endpoint.ts");
      return onMctp(await openSimEndpoint(address.profile, settings.clock));
    }
    case "device": {
      const { openIoctlChannel } = await import("../nvme/ioctl.ts");
      const channel = await openIoctlChannel(address.path, settings);
      return { ...inBand(channel), io: channel };
    }
    case "spdk": {
      const { spdkChannel } = await import("../nvme/spdk.ts");
      return inBand(spdkChannel(address.socket, address.controller, settings));
    }
    case "spdm-emu": {
      const { openEmulatorBinding } = await import("../spdm/bindings/emulator.ts");
      const binding = await openEmulatorBinding(address.host, address.port, settings);
      return { spdm: capture ? capturingBinding(binding, capture) : binding, close: () => binding.close() };
    }
    case "spdm-socket": {
      const { openStorageSocket } = await import("../spdm/bindings/storage-socket.ts");
      return inBand(await openStorageSocket(address.host, address.port, settings));
    }
  }
}

function mctpPorts(mctp: MctpEndpoint, controller: number | undefined, settings: DriveSettings, rows: Quirk[]): Ports {
  const mi = new MiEndpoint(mctp, settings);
  const quirks = new Quirks(mi, rows);
  const admin = async (): Promise<AdminChannel> => {
    const id = controller ?? (await retryRead(settings, () => readControllerList(mi)))[0];
    if (id === undefined) throw new RefusedError("no-controller", `${mctp.label} lists no NVMe controller`);
    return retryingChannel(quirks.watching(tunnelChannel(mi, id, settings)), settings);
  };
  return { mctp, mi, admin, forget: () => quirks.forget(), close: () => mctp.close() };
}
