import type { NvmeCommand } from "../../../nvme/channel.ts";
import { AdminOpcode, IDENTIFY_SIZE } from "../../../nvme/commands.ts";
import { isHarmlessAdmin } from "../../../nvme/harmless.ts";
import { adminOpcodeName } from "../../../nvme/opcode-names.ts";
import { hexDigits, hexNumber, NO_BYTES } from "../../../wire/bytes.ts";
import { InputError } from "../../../wire/errors.ts";
import { defineOperation } from "../../operation.ts";
import { type Arguments, fileContent, integer, optional, toggle, withDefault } from "../../parameters.ts";
import { changingChannel } from "../shared/changing-channel.ts";
import { dataReport, dataView } from "../shared/data-view.ts";
import { adminAccess, commandDwords } from "../shared/raw-admin.ts";
import { MAX_RAW_BYTES, payloadOf } from "./payload.ts";

const FIRST_VENDOR_OPCODE = 0xc0;

const parameters = {
  opcode: integer({ help: "the admin opcode", short: "O" }, 0xff),
  ...commandDwords,
  dataLen: withDefault(integer({ help: "how many bytes to receive or send", short: "l" }, MAX_RAW_BYTES), 0),
  inputFile: optional(fileContent({ help: "the data to send", short: "i" }, MAX_RAW_BYTES)),
  prefill: optional(integer({ help: "the byte that fills the rest of the data to send", short: "p" }, 0xff)),
  read: toggle({ help: "the command receives data", short: "r" }),
  write: toggle({ help: "the command sends data", short: "w" }),
  dryRun: toggle({ help: "show the command, and send nothing", short: "d" }),
};
type Flags = Arguments<typeof parameters>;

export const adminPassthru = defineOperation({
  name: "admin-passthru",
  summary: "Send any admin command",
  example: "mctp:1,9 --opcode 6 --cdw10 1 --data-len 4096 --read",
  parameters,
  view: { ...dataView, showCommand: toggle({ help: "also show the command", short: "s" }) },
  access: ({ opcode, cdw10, dryRun }) => (dryRun ? "read" : adminAccess(opcode, cdw10)),
  precondition: (_, flags) => commandOf(flags),
  danger: ({ opcode, dryRun }) =>
    dryRun || isHarmlessAdmin(opcode)
      ? undefined
      : `run raw admin command ${hexNumber(opcode, 2)} (${nameOf(opcode)}), which may destroy data`,
  async run(drive, flags, context) {
    const command = commandOf(flags);
    if (flags.dryRun) return null;
    return (await changingChannel(drive, context)).submit(command);
  },
  present(completion, { args, view }) {
    const command = fieldsOf(args);
    const lines = Object.entries(command).map(
      ([key, value]) => `${key.padEnd(13)}: ${hexDigits(value, key === "opcode" ? 2 : 8)}`,
    );
    if (!completion) return { json: () => ({ command }), text: () => lines.join("\n") };
    const { result, data } = completion;
    const outcome = `Admin Command ${nameOf(args.opcode)} is Success and result: ${hexNumber(result, 8)}`;
    if (!view.showCommand) return dataReport(outcome, { result }, data, view);
    return dataReport([...lines, outcome].join("\n"), { command, result }, data, view);
  },
});

function nameOf(opcode: number): string {
  return opcode >= FIRST_VENDOR_OPCODE ? "Vendor Specific" : adminOpcodeName(opcode);
}

function fieldsOf(flags: Flags) {
  const { opcode, namespaceId: nsid, cdw2, cdw3, cdw10, cdw11, cdw12, cdw13, cdw14, cdw15, dataLen, inputFile } = flags;
  const length = dataLen || (inputFile?.length ?? 0);
  return { opcode, nsid, cdw2, cdw3, data_len: length, cdw10, cdw11, cdw12, cdw13, cdw14, cdw15 };
}

function commandOf(flags: Flags): NvmeCommand {
  const { data_len: _, ...fields } = fieldsOf(flags);
  const name = `admin command ${hexNumber(flags.opcode, 2)}`;
  // An opcode's lowest bit says which way its data goes, whatever the flags say.
  return { name, ...fields, ...(flags.opcode & 1 ? dataToSend(name, flags) : dataToReceive(name, flags)) };
}

function dataToSend(name: string, { read, inputFile, prefill, dataLen }: Flags): Partial<NvmeCommand> {
  if (read) refuse(`${name} sends data, so --read does not fit it`);
  if (dataLen > 0 && !inputFile && prefill === undefined) refuse(`${name} needs its data: give --input-file`);
  const data = payloadOf(inputFile ?? NO_BYTES, dataLen, "--data-len", prefill);
  return data.length > 0 ? { data } : {};
}

function dataToReceive(name: string, flags: Flags): Partial<NvmeCommand> {
  const { write, inputFile, dataLen } = flags;
  if (write || inputFile) refuse(`${name} sends no data; --output-file saves what it returns`);
  // In band, a drive writes all that it returns, also past the end of a shorter buffer.
  const length = returnedLength(flags);
  if (length <= dataLen) return { length: dataLen };
  if (dataLen === 0 || length > MAX_RAW_BYTES) refuse(`${name} returns ${length} bytes, but --data-len is ${dataLen}`);
  return { length, window: { offset: 0, length: dataLen } };
}

/** Zero where the command does not say. */
function returnedLength({ opcode, cdw10, cdw11 }: Flags): number {
  if (opcode === AdminOpcode.identify) return IDENTIFY_SIZE;
  return opcode === AdminOpcode.getLogPage ? 4 * ((cdw11 & 0xffff) * 0x10000 + (cdw10 >>> 16) + 1) : 0;
}

function refuse(why: string): never {
  throw new InputError("bad-argument", why);
}
