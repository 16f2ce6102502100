import { accessSync, constants, readdirSync, readFileSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Addon, loadAddon } from "../linux/addon.ts";
import { errnoOf, messageOf, SidebandError } from "../wire/errors.ts";
import { inOrder, type Sighting } from "./discovery/sighting.ts";
import { type DiscoveryOptions, Sources, speaksNvmeMi } from "./discovery/sources.ts";

export interface Diagnosis {
  backEnd: string;
  works: boolean;
  detail: string;
  /** What to do, where it does not work. */
  advice?: string | undefined;
}

export interface Host {
  /** Where /dev, /sys and /var are. */
  root: string;
  searchPath: string;
  loadAddon(label: string): Pick<Addon, "MctpSocket">;
}

type Finding = Omit<Diagnosis, "backEnd">;

const ARPHRD_MCTP = "290";
const IFF_UP = 1;
const MOST_NAMED = 8;
const SPDK_SOCKET = "/var/tmp/spdk.sock";

/** Looks at the host alone: it sends nothing to any drive. */
export function diagnose(host: Host = { root: "/", searchPath: process.env.PATH ?? "", loadAddon }): Diagnosis[] {
  const checks: [string, (host: Host) => Finding][] = [
    ["mctp:", kernelMctp],
    ["/dev/nvmeN", inBand],
    ["mctp-serial:", serial],
    ["spdk:", spdk],
  ];
  return [
    ...checks.map(([backEnd, check]) => {
      try {
        return { backEnd, ...check(host) };
      } catch (error) {
        return { backEnd, ...fails(messageOf(error), error instanceof SidebandError ? error.hint : undefined) };
      }
    }),
    ...["mctp-tcp:", "spdm-emu:", "sim:"].map((backEnd) => ({ backEnd, ...works("needs nothing of this host") })),
  ];
}

/** What discovery has to go by. Like `diagnose`, it sends nothing to any drive. */
export async function diagnoseDiscovery(options: DiscoveryOptions = {}): Promise<Finding> {
  const troubles: string[] = [];
  const sources = new Sources({ ...options, log: (_, message) => troubles.push(message) });
  const view = await sources.view().finally(() => sources.close());
  const drives = view?.sightings.filter(({ types }) => speaksNvmeMi(types)) ?? [];
  const unknown = view?.sightings.filter(({ types }) => !types) ?? [];
  const seen =
    view?.source === "mctpd"
      ? [`mctpd's drives: ${named(drives)}`, ...(unknown.length > 0 ? [`of unknown kind: ${named(unknown)}`] : [])]
      : [...(troubles.length > 0 ? [] : ["no mctpd"]), ...(view ? [`routed by the kernel: ${named(unknown)}`] : [])];
  const detail = [...troubles, ...seen].join("; ");
  return drives.length + unknown.length > 0
    ? works(detail)
    : fails(detail, "Have mctpd set up each endpoint, add routes with `mctp route add`, or name the drives.");
}

function named(endpoints: Sighting[]): string {
  const addresses = inOrder(endpoints.map(({ address }) => address));
  const more = addresses.length - MOST_NAMED;
  return addresses.slice(0, MOST_NAMED).join(" ") + (more > 0 ? ` and ${more} more` : "") || "none";
}

function kernelMctp({ root, loadAddon }: Host): Finding {
  const { MctpSocket } = loadAddon("mctp:");
  try {
    new MctpSocket(() => {}).close();
  } catch (error) {
    if (errnoOf(error) !== "EAFNOSUPPORT") throw error;
    return fails(
      "no AF_MCTP: this kernel lacks it, or a sandbox hides it",
      "Build the kernel with CONFIG_MCTP and a transport such as CONFIG_MCTP_TRANSPORT_I2C, or use mctp-serial:.",
    );
  }
  const folder = join(root, "sys/class/net");
  const attribute = (link: string, name: string): string =>
    attempt(() => readFileSync(join(folder, link, name), "utf8").trim()) ?? "";
  const links = namesIn(folder).filter((link) => attribute(link, "type") === ARPHRD_MCTP);
  const up = links.filter((link) => Number(attribute(link, "flags")) & IFF_UP);
  if (up.length > 0) return works(`links that are up: ${up.join(", ")}`);
  return links.length > 0
    ? fails(`every MCTP link is down: ${links.join(", ")}`, `Run \`mctp link set ${links[0]} up\`.`)
    : fails(
        "the kernel has no MCTP link",
        "Mark the I2C bus `mctp-controller` in the device tree, or attach a serial link.",
      );
}

function inBand({ root, loadAddon }: Host): Finding {
  loadAddon("/dev/nvmeN");
  const devices = namesIn(join(root, "dev")).filter((name) => /^nvme\d+$/.test(name));
  if (devices.length === 0) return fails("the kernel has no NVMe controller", "On a BMC that is usual: use mctp:.");
  const open = devices.filter((name) => allows(join(root, "dev", name), constants.R_OK));
  return open.length > 0
    ? works(open.map((name) => `/dev/${name}`).join(", "))
    : fails("this user may not open /dev/nvme*", "Run as root.");
}

function serial({ searchPath }: Host): Finding {
  return searchPath.split(delimiter).some((folder) => allows(join(folder, "stty"), constants.X_OK))
    ? works("stty is there to make a line raw")
    : fails("stty is not on the path", "Install coreutils or BusyBox's stty.");
}

function spdk({ root }: Host): Finding {
  const path = join(root, SPDK_SOCKET);
  if (!attempt(() => statSync(path).isSocket())) {
    return fails(
      `no socket at ${SPDK_SOCKET}`,
      "Start the SPDK application, or give its socket: spdk:SOCKET,CONTROLLER.",
    );
  }
  return allows(path, constants.W_OK)
    ? works(`${SPDK_SOCKET} is there`)
    : fails(`this user may not open ${SPDK_SOCKET}`, "Run as the SPDK application's user.");
}

const works = (detail: string): Finding => ({ works: true, detail });
const fails = (detail: string, advice: string | undefined): Finding => ({ works: false, detail, advice });
const namesIn = (folder: string): string[] => attempt(() => readdirSync(folder).sort()) ?? [];
const allows = (path: string, mode: number): boolean => attempt(() => accessSync(path, mode) === undefined) ?? false;

function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
