import type { NvmeCommand } from "../../../nvme/channel.ts";
import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { idNsLayout, lbaFormatIndex } from "../../../nvme/pages/namespaces/id-ns.ts";
import { znsIdNsLayout } from "../../../nvme/pages/zones/id-ns.ts";
import { identifyZoned } from "../../../nvme/zones.ts";
import { InputError, RefusedError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { integer, integer64, optional, withDefault } from "../../parameters.ts";

export const namespaceId = optional(
  integer({ help: "the namespace, which must be the one that the address names", short: "n" }, ALL_NAMESPACES - 1, 1),
);
export const startLba = withDefault(integer64({ help: "the zone's first LBA", short: "s" }), 0n);

/** The kernel takes an I/O command only on the device of the namespace that it is for. */
export function ioOf({ address, ports: { io } }: Drive, { namespaceId }: { namespaceId: number | undefined }) {
  const hint = "Run it on the drive's host, with the namespace's device as the address: /dev/nvme0n2, for example.";
  if (!io) {
    const why = "I/O commands cannot be tunnelled, and this address carries no I/O queue";
    throw new InputError("needs-in-band", `${address}: ${why}`, { hint });
  }
  const nsid = io.namespaceId;
  if (nsid === undefined) throw new InputError("bad-argument", `${address} is a controller, not a namespace`, { hint });
  if ((namespaceId ?? nsid) !== nsid) {
    throw new InputError("bad-argument", `${address} is namespace ${nsid}, not ${namespaceId}`, { hint });
  }
  return { nsid, submit: (command: NvmeCommand) => io.submitIo(command) };
}

export async function geometryOf(drive: Drive, nsid: number) {
  const { common, zoned } = await identifyZoned(await drive.admin(), nsid);
  const { nsze, flbas, lbafs } = idNsLayout.decode(common);
  const format = lbafs[lbaFormatIndex(flbas)];
  const zone = znsIdNsLayout.decode(zoned).lbafe[lbaFormatIndex(flbas)];
  if (!format || !zone?.zsze) throw new RefusedError("not-zoned", `${drive.address}: namespace ${nsid} is not zoned`);
  return { nsze, flbas, ...format, ...zone };
}
