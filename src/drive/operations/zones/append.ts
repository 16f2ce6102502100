import { zoneAppend } from "../../../nvme/zones.ts";
import { hexNumber, padTo } from "../../../wire/bytes.ts";
import { InputError } from "../../../wire/errors.ts";
import { defineOperation } from "../../operation.ts";
import { fileContent, integer, optional, toggle, withDefault } from "../../parameters.ts";
import { geometryOf, ioOf, namespaceId, startLba } from "./target.ts";

/** No channel carries more in one command. */
const MAX_APPEND_BYTES = 128 * 1024;
const METADATA_IN_BLOCK = 0x10;
/** With this bit of PRINFO, the controller makes the protection information itself. */
const PRACT = 0x8;
const PROTECTION_BYTES = 8;

export const append = defineOperation({
  name: "zns zone-append",
  summary: "Write a file at a zone's write pointer (in band)",
  example: "/dev/nvme0n2 -s 0x2000 -z 4096 -d block.bin",
  parameters: {
    namespaceId,
    zslba: startLba,
    data: fileContent({ help: "what to write", short: "d" }, MAX_APPEND_BYTES),
    dataSize: optional(
      integer(
        { help: "how many bytes to write; a shorter file is padded with zeros", short: "z" },
        MAX_APPEND_BYTES,
        1,
      ),
    ),
    limitedRetry: toggle({ help: "limit the drive's attempts", short: "l" }),
    forceUnitAccess: toggle({ help: "complete only when the data is on the media", short: "f" }),
    prinfo: withDefault(integer({ help: "the protection information action and checks", short: "p" }, 0xf), 0),
    piremap: toggle({ help: "remap the reference tag", short: "P" }),
    refTag: withDefault(integer({ help: "the first reference tag", short: "r" }, 0xffff_ffff), 0),
    appTag: withDefault(integer({ help: "the application tag", short: "a" }, 0xffff), 0),
    appTagMask: withDefault(integer({ help: "the application tag's mask", short: "m" }, 0xffff), 0),
  },
  view: { latency: toggle({ help: "show how long the command took", short: "t" }) },
  access: () => "admin",
  precondition: ioOf,
  danger: ({ data, dataSize = data.length, zslba }) => `write ${dataSize} bytes to the zone at LBA ${hexNumber(zslba)}`,
  async run(drive, args, { change }) {
    const { nsid, submit } = ioOf(drive, args);
    const { ds, ms, flbas } = await geometryOf(drive, nsid);
    const metadataBytes = ms === PROTECTION_BYTES && args.prinfo & PRACT ? 0 : ms;
    if (metadataBytes > 0 && !(flbas & METADATA_IN_BLOCK)) {
      throw new InputError(
        "unsupported",
        `${drive.address} needs metadata in a separate buffer, which is not supported`,
      );
    }
    const blockBytes = 2 ** ds + metadataBytes;
    const size = args.dataSize ?? args.data.length;
    if (size === 0 || size % blockBytes !== 0) {
      throw new InputError("bad-argument", `${drive.address} takes whole blocks of ${blockBytes} bytes, not ${size}`, {
        hint: "Give --data-size to pad the file with zeros.",
      });
    }
    const data = padTo(args.data, size).subarray(0, size);
    const command = zoneAppend({ ...args, nsid, startLba: args.zslba, data, blocks: size / blockBytes });
    const { clock } = drive.settings;
    return change(async () => {
      const started = clock.monotonic();
      const { result } = await submit(command);
      return { lba: result, latencyUs: Math.round((clock.monotonic() - started) * 1000) };
    });
  },
  present: ({ lba, latencyUs }, { view }) => ({
    json: () => ({ lba, ...(view.latency && { latency_us: latencyUs }) }),
    text: () =>
      `${view.latency ? ` latency: zone append: ${latencyUs} us\n` : ""}Success appended data to LBA ${lba.toString(16)}`,
  }),
});
