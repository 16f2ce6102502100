import { Status } from "../../nvme/status.ts";
import { padTo } from "../../wire/bytes.ts";
import type { AdminHandler } from "./handler.ts";

const MAX_ALLOCATION = 128 * 1024;

const protocolOf = (cdw10: number): [secp: number, spsp: number] => [cdw10 >>> 24, (cdw10 >>> 8) & 0xffff];

export const securitySend: AdminHandler = async ({ cdw10, cdw11: length, data }, device) => {
  if (!device.model.spdmOver.storage) return { status: Status.invalidOpcode };
  if (length > data.length) return { status: Status.invalidField };
  const spdm = device.outsideResponder ?? (await device.spdm());
  return { status: await spdm.securitySend(...protocolOf(cdw10), data.subarray(0, length)) };
};

export const securityReceive: AdminHandler = async ({ cdw10, cdw11: length }, device) => {
  if (!device.model.spdmOver.storage) return { status: Status.invalidOpcode };
  if (length > MAX_ALLOCATION) return { status: Status.invalidField };
  const spdm = device.outsideResponder ?? (await device.spdm());
  const { status, data } = await spdm.securityReceive(...protocolOf(cdw10), length);
  return { status, data: padTo(data.subarray(0, length), length) };
};
