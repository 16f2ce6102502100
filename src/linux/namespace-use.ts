import { constants, readdirSync, readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { errnoOf, messageOf, RefusedError } from "../wire/errors.ts";

/**
 * Throws if this host has a namespace of the drive in use; with `nsid`, only if it is that one. The kernel refuses an
 * exclusive open while a disk or one of its partitions is mounted, is swap, or belongs to LVM or RAID.
 */
export async function refuseIfInUse(serial: string, nsid: number | undefined): Promise<void> {
  for (const name of readdirSync("/sys/block").filter((entry) => /^nvme\d+n\d+$/.test(entry))) {
    const attribute = (file: string) => readFileSync(`/sys/block/${name}/${file}`, "latin1").trim();
    try {
      // By serial, because under multipath a disk's name does not tell its controller.
      if (attribute("device/serial") !== serial) continue;
      if (nsid !== undefined && Number(attribute("nsid")) !== nsid) continue;
      await (await open(`/dev/${name}`, constants.O_RDONLY | constants.O_EXCL)).close();
    } catch (cause) {
      const why = errnoOf(cause) === "EBUSY" ? "is mounted or in use" : `may be in use: ${messageOf(cause)}`;
      throw new RefusedError("namespace-busy", `/dev/${name} ${why}`, {
        cause,
        hint: "Nothing was changed. Release it first, or add --force.",
      });
    }
  }
}
