import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { createNamespace, flbasOf, MAX_PLACEMENT_HANDLES } from "../../../nvme/namespace-commands.ts";
import { lbaFormatIndex, lbaFormatsOf } from "../../../nvme/pages/namespaces/id-ns.ts";
import { InputError, MalformedError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { defineOperation } from "../../operation.ts";
import {
  type Arguments,
  integer,
  integer64,
  integerList,
  type Naming,
  optional,
  toggle,
  withDefault,
  word,
} from "../../parameters.ts";
import { lbaFormatWith, readNamespace } from "./target.ts";

/** nvme-cli rounds sizes in bytes up to this. */
const ALIGNMENT = 2n ** 20n;
const MAX_BLOCKS = 2n ** 64n - 1n;

const field = (help: string, short: string, width: number) => withDefault(integer({ help, short }, 2 ** width - 1), 0);

/** `1.5T` or `64Gi`. A bare number is refused, since it could mean bytes or blocks. */
const byteCount = (naming: Naming) =>
  word(naming, "SIZE", (text) => {
    const [, whole, fraction = "", prefix, binary] = /^(\d{1,15})(?:\.(\d{1,9}))?([kKMGTP])(i?)B?$/.exec(text) ?? [];
    if (!whole || !prefix) throw new MalformedError("must be a size with its unit, such as 500G or 1.5Ti");
    const unit = (binary ? 1024n : 1000n) ** BigInt("KMGTP".indexOf(prefix.toUpperCase()) + 1);
    return (BigInt(whole + fraction) * unit) / 10n ** BigInt(fraction.length);
  });

const parameters = {
  nsze: optional(integer64({ help: "size in blocks", short: "s" })),
  ncap: optional(integer64({ help: "capacity in blocks; by default the size", short: "c" })),
  nszeSi: optional(byteCount({ help: "size with a unit, such as 500G", short: "S" })),
  ncapSi: optional(byteCount({ help: "capacity with a unit", short: "C" })),
  flbas: optional(integer({ help: "the LBA format, as FLBAS", short: "f" }, 0x7f)),
  blockSize: optional(integer({ help: "bytes in a block, instead of --flbas", short: "b" }, 2 ** 31, 512)),
  dps: field("data protection settings", "d", 8),
  nmic: field("1 lets several controllers share it", "m", 8),
  anagrpId: field("ANA group", "a", 32),
  nvmsetId: field("NVM set", "i", 16),
  endgId: field("endurance group", "e", 16),
  csi: field("command set", "y", 8),
  lbstm: withDefault(integer64({ help: "logical block storage tag mask", short: "l" }), 0n),
  nphndls: optional(integer({ help: "the number of placement handles", short: "n" }, MAX_PLACEMENT_HANDLES)),
  phndls: optional(integerList({ help: "placement handles", short: "p" }, 0xffff, MAX_PLACEMENT_HANDLES)),
  azr: toggle({ help: "allocate ZRWA resources", short: "z" }),
  rar: field("requested active zone resources", "r", 32),
  ror: field("requested open zone resources", "O", 32),
  rnumzrwa: field("requested ZRWA resources", "u", 32),
};

export const createNs = defineOperation({
  name: "create-ns",
  summary: "Create a namespace from unallocated capacity",
  example: "mctp:1,9 --nsze-si 500G --block-size 4096",
  parameters,
  view: {},
  access: () => "admin",
  async run(drive, args, { change }) {
    const { phndls = [], nphndls = phndls.length } = args;
    if (nphndls !== phndls.length) refuse(`--nphndls is ${nphndls}, but --phndls lists ${phndls.length}`);
    const flbas = await chooseFlbas(drive, args);
    const nsze =
      (await blocksOf(drive, flbas, "nsze", args.nsze, args.nszeSi)) || refuse("give a size with --nsze or --nsze-si");
    const ncap = (await blocksOf(drive, flbas, "ncap", args.ncap, args.ncapSi)) ?? nsze;
    const groups = { anagrpid: args.anagrpId, nvmsetid: args.nvmsetId, endgid: args.endgId };
    const fields = { ...args, ...groups, nsze, ncap, flbas, nphndls, phndls, znsco: Number(args.azr) };
    const admin = await drive.admin();
    const { result } = await change(() => admin.submit(createNamespace(args.csi, fields)));
    return { nsid: Number(BigInt.asUintN(32, result)) };
  },
  present: (result) => ({ json: () => result, text: () => `create-ns: Success, created nsid:${result.nsid}` }),
});

async function chooseFlbas(drive: Drive, { flbas, blockSize }: Arguments<typeof parameters>): Promise<number> {
  if (flbas !== undefined && blockSize === undefined) return flbas;
  if (flbas !== undefined || blockSize === undefined) refuse("give one of --flbas and --block-size");
  return flbasOf(lbaFormatWith(drive, await readNamespace(drive, ALL_NAMESPACES), blockSize));
}

async function blocksOf(drive: Drive, flbas: number, name: string, blocks?: bigint, bytes?: bigint) {
  if (bytes === undefined) return blocks;
  if (blocks !== undefined) refuse(`give --${name} or --${name}-si, not both`);
  const format = lbaFormatsOf(await readNamespace(drive, ALL_NAMESPACES))[lbaFormatIndex(flbas)];
  if (!format?.ds) refuse(`${drive.address} has no LBA format ${lbaFormatIndex(flbas)}`);
  const count = (((bytes + ALIGNMENT - 1n) / ALIGNMENT) * ALIGNMENT) >> BigInt(format.ds);
  return count <= MAX_BLOCKS ? count : refuse(`--${name}-si is too large`);
}

function refuse(why: string): never {
  throw new InputError("bad-argument", `create-ns: ${why}`);
}
