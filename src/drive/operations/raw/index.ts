import { ALL_NAMESPACES, securityReceive, securitySend } from "../../../nvme/commands.ts";
import { hexNumber } from "../../../wire/bytes.ts";
import { InputError } from "../../../wire/errors.ts";
import { defineOperation, type Operation } from "../../operation.ts";
import { fileContent, integer, optional, withDefault } from "../../parameters.ts";
import { dataReport, dataView } from "../shared/data-view.ts";
import { adminPassthru } from "./passthru.ts";
import { MAX_RAW_BYTES, payloadOf } from "./payload.ts";

/** Protocol 0 lists the others, and holds no pending reply. */
const PROTOCOL_INFORMATION = 0;

const target = {
  secp: withDefault(integer({ help: "the security protocol", short: "p" }, 0xff), 0),
  spsp: withDefault(integer({ help: "the protocol specific field", short: "s" }, 0xffff), 0),
  nssf: withDefault(integer({ help: "the NVMe security specific field", short: "N" }, 0xff), 0),
  namespaceId: withDefault(integer({ help: "the namespace", short: "n" }, ALL_NAMESPACES), 0),
};

const send = defineOperation({
  name: "security-send",
  summary: "Send a security protocol's payload",
  example: "mctp:1,9 -p 0xe8 -s 0x14 -f request.bin",
  parameters: {
    ...target,
    file: fileContent({ help: "the payload", short: "f" }, MAX_RAW_BYTES),
    tl: withDefault(integer({ help: "the transfer length; 0 is the file's", short: "t" }, MAX_RAW_BYTES), 0),
  },
  view: {},
  access: () => "admin",
  precondition: (_, { file, tl }) => payloadOf(file, tl, "--tl"),
  danger: ({ secp }) => `send a payload of security protocol ${hexNumber(secp, 2)}, which can lock or erase the drive`,
  async run(drive, { file, tl, namespaceId, ...fields }, context) {
    const command = securitySend({ ...fields, nsid: namespaceId, data: payloadOf(file, tl, "--tl") });
    const admin = await drive.admin();
    return (await context.change(() => admin.submit(command))).result;
  },
  present: (result) => ({ json: () => ({ result }), text: () => "NVME Security Send Command Success" }),
});

const receive = defineOperation({
  name: "security-recv",
  summary: "Receive a security protocol's reply",
  example: "mctp:1,9 -p 0 -x 512",
  parameters: {
    ...target,
    size: optional(integer({ help: "how many bytes to show; by default --al", short: "x" }, MAX_RAW_BYTES)),
    al: optional(integer({ help: "the allocation length; by default --size", short: "t" }, MAX_RAW_BYTES)),
  },
  view: dataView,
  access: ({ secp }) => (secp === PROTOCOL_INFORMATION ? "read" : "admin"),
  precondition: (_, { size, al }) => lengthToReceive(size, al),
  danger: ({ secp }) =>
    secp === PROTOCOL_INFORMATION
      ? undefined
      : `take the pending reply of security protocol ${hexNumber(secp, 2)} from whoever waits for it`,
  async run(drive, { size, al, namespaceId, ...fields }, context) {
    const command = securityReceive({ ...fields, nsid: namespaceId, length: lengthToReceive(size, al) });
    const admin = await drive.admin();
    const submit = () => admin.submit(command);
    const { result, data } = await (fields.secp === PROTOCOL_INFORMATION ? submit() : context.change(submit));
    return { result, data: data.subarray(0, size) };
  },
  present: ({ result, data }, { view }) => dataReport("NVME Security Receive Command Success", { result }, data, view),
});

function lengthToReceive(size: number | undefined, al: number | undefined): number {
  const length = al ?? size;
  if (length === undefined) throw new InputError("bad-argument", "--size or --al is required");
  return length;
}

export const rawOperations: readonly Operation[] = [send, receive, adminPassthru];
