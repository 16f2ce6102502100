import { MAX_TUNNEL_DATA, transferOf } from "../../../mi/admin-message.ts";
import type { MiCommand } from "../../../mi/endpoint.ts";
import { isHarmlessMi } from "../../../mi/harmless.ts";
import type { NvmeCommand } from "../../../nvme/channel.ts";
import { isHarmlessAdmin } from "../../../nvme/harmless.ts";
import { hexDump } from "../../../nvme/pages/hex-dump.ts";
import { hexNumber, toHex } from "../../../wire/bytes.ts";
import { InputError } from "../../../wire/errors.ts";
import { retryRead } from "../../drive.ts";
import { defineOperation, type Report } from "../../operation.ts";
import { type Arguments, fileContent, integer, optional, withDefault } from "../../parameters.ts";
import { rawBinary } from "../shared/page-view.ts";
import { adminAccess, commandDwords, dwordParameter } from "../shared/raw-admin.ts";

const opcode = integer({ help: "the command's opcode", short: "O" }, 0xff);
const inputFile = optional(fileContent({ help: "data to send with the command", short: "i" }, MAX_TUNNEL_DATA));

const dangerOf = ({ name }: { name: string }): string =>
  `send ${name}, which may destroy data or take the drive offline`;

function rawReport(key: string, value: number | bigint, data: Uint8Array, forceBinary: boolean): Report {
  return {
    json: () => ({ [key]: value, data: toHex(data) }),
    text: () => [`${key}: ${hexNumber(value)}`, ...(data.length > 0 ? [hexDump(data)] : [])].join("\n"),
    binary: data,
    forceBinary,
  };
}

const miParameters = {
  opcode,
  cdw0: dwordParameter("request dword 0", "0"),
  cdw1: dwordParameter("request dword 1", "1"),
  inputFile,
};

function miCommandOf({ opcode, cdw0, cdw1, inputFile }: Arguments<typeof miParameters>): MiCommand {
  return { name: `NVMe-MI command ${hexNumber(opcode, 2)}`, opcode, dword0: cdw0, dword1: cdw1, data: inputFile };
}

export const miXfer = defineOperation({
  name: "mi mi-xfer",
  summary: "Send any NVMe-MI command",
  example: "mctp:1,9 --opcode 0 --cdw0 0x01010000",
  parameters: miParameters,
  view: { rawBinary },
  access: (args) => (isHarmlessMi(miCommandOf(args)) ? "read" : "admin"),
  danger: (args) => (isHarmlessMi(miCommandOf(args)) ? undefined : dangerOf(miCommandOf(args))),
  run({ mi, settings }, args, context) {
    const command = miCommandOf(args);
    const send = () => mi.command(command, (response) => response);
    return isHarmlessMi(command) ? retryRead(settings, send) : context.change(send);
  },
  present: ({ nmresp, data }, { view }) => rawReport("nmresp", nmresp, data, view.rawBinary),
});

const adminParameters = {
  opcode,
  ...commandDwords,
  dataLen: withDefault(
    integer({ help: "how many bytes of the command's data to receive", short: "l" }, MAX_TUNNEL_DATA),
    0,
  ),
  dataOffset: dwordParameter("where in the command's data those bytes start"),
  inputFile,
};
type AdminArguments = Arguments<typeof adminParameters>;

/** Refuses a transfer that cannot be made, before anyone is asked to agree to it. */
function adminCommandOf({ namespaceId, dataLen, dataOffset, inputFile, ...dwords }: AdminArguments): NvmeCommand {
  const command = {
    ...dwords,
    name: `admin command ${hexNumber(dwords.opcode, 2)}`,
    nsid: namespaceId,
    data: inputFile,
    length: dataOffset + dataLen,
    window: dataOffset > 0 ? { offset: dataOffset, length: dataLen } : undefined,
  };
  if (inputFile && isHarmlessAdmin(command.opcode)) {
    throw new InputError("bad-argument", `${command.name} only reads, so it takes no --input-file`);
  }
  transferOf(command);
  return command;
}

export const adminXfer = defineOperation({
  name: "mi admin-xfer",
  summary: "Send any admin command through NVMe-MI, and receive any part of its data",
  example: "mctp:1,9 --opcode 6 --cdw10 1 --data-offset 4 --data-len 20",
  parameters: adminParameters,
  view: { rawBinary },
  access: ({ opcode, cdw10 }) => adminAccess(opcode, cdw10),
  danger: (args) => (isHarmlessAdmin(args.opcode) ? undefined : dangerOf(adminCommandOf(args))),
  async run(drive, args, context) {
    const command = adminCommandOf(args);
    // Refuses an address without NVMe-MI.
    void drive.mi;
    const channel = await drive.admin();
    const send = () => channel.submit(command);
    return isHarmlessAdmin(command.opcode) ? send() : context.change(send);
  },
  present: ({ result, data }, { view }) => rawReport("result", result, data, view.rawBinary),
});
