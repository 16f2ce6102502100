import { DWORD } from "../../mi/admin-message.ts";
import { Status } from "../../nvme/status.ts";
import { padTo } from "../../wire/bytes.ts";
import type { AdminHandler } from "./handler.ts";
import { logHandler } from "./logs/catalog.ts";

/** What Identify Controller's MDTS allows. */
const MAX_LOG_TRANSFER = 128 * 1024;
const INDEX_OFFSET = 1 << 23;

export const getLogPage: AdminHandler = async (request, device) => {
  const { cdw10, cdw11, cdw12, cdw13, cdw14 } = request;
  const log = (await logHandler(cdw10 & 0xff)?.(request, device)) ?? { status: Status.invalidLogPage };
  if (!log.data) return log;

  const length = ((cdw11 & 0xffff) * 0x10000 + (cdw10 >>> 16) + 1) * DWORD;
  const offset = cdw13 * 2 ** 32 + cdw12;
  if (cdw14 & INDEX_OFFSET || offset % DWORD !== 0 || offset > log.data.length || length > MAX_LOG_TRANSFER) {
    return { status: Status.invalidField };
  }
  return { data: padTo(log.data.subarray(offset, offset + length), length) };
};
