import { refuseIfInUse } from "../../../linux/namespace-use.ts";
import { ALL_NAMESPACES, Cns } from "../../../nvme/commands.ts";
import { Fna, type FormatSettings, Fpi, formatNvm } from "../../../nvme/namespace-commands.ts";
import { type IdNs, lbaFormatIndex, lbaFormatsOf } from "../../../nvme/pages/namespaces/id-ns.ts";
import { namespaceIdsIn } from "../../../nvme/pages/namespaces/lists.ts";
import { NvmeStatusError, Status } from "../../../nvme/status.ts";
import { Deadline, sleep } from "../../../wire/clock.ts";
import { InputError, messageOf, SidebandError, TransportError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { readIdentity } from "../../inventory.ts";
import { defineOperation, type OperationContext } from "../../operation.ts";
import { type Arguments, integer, optional, toggle, withDefault } from "../../parameters.ts";
import { changed, changeReport } from "./change-report.ts";
import {
  lbaFormatWith,
  namespaceId,
  namespaceText,
  namespaceToChange,
  readController,
  readIdentify,
  readNamespace,
} from "./target.ts";

const POLL_MS = 1000;
const LONGEST_BACKGROUND_FORMAT_MS = 3_600_000;
const ERASES = ["format", "format with a secure erase", "format with a cryptographic erase"];

const parameters = {
  namespaceId,
  lbaf: optional(integer({ help: "the LBA format; by default the present one", short: "l" }, 63)),
  blockSize: optional(integer({ help: "bytes in a block, instead of --lbaf", short: "b" }, 2 ** 31, 512)),
  ses: withDefault(integer({ help: "secure erase: 0 none, 1 user data, 2 cryptographic", short: "s" }, 2), 0),
  pi: optional(integer({ help: "protection type, 0 for none; by default the present one", short: "i" }, 3)),
  pil: optional(integer({ help: "1 puts protection first in the metadata; by default as now", short: "p" }, 1)),
  ms: optional(integer({ help: "1 puts metadata at the end of each block; by default as now", short: "m" }, 1)),
  force: toggle({ help: "as --yes, and format even a namespace that this host has mounted or in use" }),
};
type FormatArguments = Arguments<typeof parameters>;

export const format = defineOperation({
  name: "format",
  summary: "Erase a namespace, and set its block size and protection",
  example: "mctp:1,9 -n 1 --block-size 4096",
  parameters,
  view: {},
  access: () => "admin",
  precondition: planFormat,
  forced: ({ force }) => force,
  danger: (args) => `erase ${namespaceText(args.namespaceId)} (${ERASES[args.ses]})`,
  async run(drive, args, context) {
    // Again, since a namespace can be mounted while the question is open.
    const { nsid, ids, command } = await planFormat(drive, args);
    const admin = await drive.admin();
    context.progress({ step: "formatting" });
    await context.change(() => admin.submit(command));
    await awaitBackgroundFormat(drive, ids, context);
    return changed(drive, nsid);
  },
  present: (result) => changeReport(result, `Success formatting namespace:${result.nsid.toString(16)}`),
});

async function planFormat(drive: Drive, args: FormatArguments) {
  if (args.lbaf !== undefined && args.blockSize !== undefined) {
    throw new InputError("bad-argument", "give --lbaf or --block-size, not both");
  }
  const nsid = namespaceToChange(drive, args.namespaceId);
  if (nsid !== ALL_NAMESPACES) await refuseWiderScope(drive, nsid, args.ses);
  const ids =
    nsid === ALL_NAMESPACES ? namespaceIdsIn(await readIdentify(drive, { cns: Cns.activeNamespaces })) : [nsid];
  const command = formatNvm(nsid, await commonSettings(drive, ids, args), args.ses);
  if (drive.ports.io && !args.force) {
    await refuseIfInUse((await readIdentity(drive)).serial, nsid === ALL_NAMESPACES ? undefined : nsid);
  }
  return { nsid, ids, command };
}

async function refuseWiderScope(drive: Drive, nsid: number, ses: number): Promise<void> {
  const { fna } = await readController(drive);
  if (!(fna & (Fna.formatHitsAll | (ses === 0 ? 0 : Fna.eraseHitsAll)))) return;
  throw new InputError(
    "format-hits-all",
    `on ${drive.address} a ${ERASES[ses]} hits every namespace, not only ${nsid}`,
    {
      hint: "Nothing was changed. To erase them all, give -n 0xffffffff with the controller's address.",
    },
  );
}

async function commonSettings(drive: Drive, ids: number[], args: FormatArguments): Promise<FormatSettings> {
  const all: FormatSettings[] = [];
  for (const id of ids) {
    const namespace = await readNamespace(drive, id);
    if (namespace.nsze === 0n) throw notAttached(drive, `namespace ${id} is not`);
    all.push(settingsFor(drive, namespace, args));
  }
  const [first] = all;
  if (!first) throw notAttached(drive, "no namespace is");
  const differing = (["lbaf", "ms", "pi", "pil"] as const).filter((key) => all.some((one) => one[key] !== first[key]));
  if (differing.length === 0) return first;
  throw new InputError("formats-differ", `the namespaces of ${drive.address} differ in ${differing.join(", ")}`, {
    hint: `Nothing was changed. Say what they should all have, with --${differing.join(" and --")}.`,
  });
}

function notAttached(drive: Drive, what: string): InputError {
  return new InputError("not-attached", `${what} attached to ${drive.address}`, {
    hint: "Nothing was changed. `list-ns` shows what is attached.",
  });
}

function settingsFor(drive: Drive, namespace: IdNs, args: FormatArguments): FormatSettings {
  const { flbas, dps } = namespace;
  const {
    blockSize,
    lbaf = blockSize === undefined ? lbaFormatIndex(flbas) : lbaFormatWith(drive, namespace, blockSize),
    ms = (flbas >> 4) & 1,
    pi = dps & 7,
    pil = (dps >> 3) & 1,
  } = args;
  const chosen = lbaFormatsOf(namespace)[lbaf];
  if (!chosen?.ds) {
    throw new InputError("bad-argument", `${drive.address} has no LBA format ${lbaf}`, { hint: "`id-ns` lists them." });
  }
  if (pi !== 0 && chosen.ms === 0) {
    throw new InputError("bad-argument", `LBA format ${lbaf} has no metadata to hold protection type ${pi}`, {
      hint: "Choose a format with metadata, or turn protection off with --pi 0.",
    });
  }
  return { lbaf, ms, pi, pil };
}

async function awaitBackgroundFormat(drive: Drive, ids: number[], { progress }: OperationContext): Promise<void> {
  const { clock } = drive.settings;
  const deadline = new Deadline(clock, LONGEST_BACKGROUND_FORMAT_MS);
  for (const id of ids) {
    for (let left = await percentLeft(drive, id); left > 0; left = await percentLeft(drive, id)) {
      if (deadline.remainingMs === 0) throw endNotSeen(drive, `${left}% of namespace ${id} is still left`);
      progress({ step: `formatting namespace ${id}`, fraction: (100 - left) / 100 });
      await sleep(clock, POLL_MS);
    }
  }
}

async function percentLeft(drive: Drive, nsid: number): Promise<number> {
  try {
    const { fpi } = await readNamespace(drive, nsid);
    return fpi & Fpi.supported ? Math.min(100, fpi & Fpi.percentLeft) : 0;
  } catch (error) {
    if (error instanceof NvmeStatusError && error.is(Status.formatInProgress, Status.namespaceNotReady)) return 100;
    throw error instanceof SidebandError ? endNotSeen(drive, messageOf(error)) : error;
  }
}

/** A plain read error here would pass for a format that never ran. */
function endNotSeen(drive: Drive, why: string): TransportError {
  return new TransportError("timeout", `${drive.address} accepted the format, but its end was not seen: ${why}`, {
    hint: "Do not format again. `id-ns -H` shows what is left, under fpi.",
  });
}
