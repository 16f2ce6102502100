import { MalformedError, TransportError } from "../wire/errors.ts";
import { Reader } from "../wire/reader.ts";
import { Writer } from "../wire/writer.ts";
import type { Addon } from "./addon.ts";

// Netlink is in the host's byte order. Like the addon's targets, this takes it to be little-endian.
const HEADER_BYTES = 16;
const ATTRIBUTE_HEADER_BYTES = 4;
const ATTRIBUTE_TYPE_MASK = 0x3fff;
const NLMSG_ERROR = 2;
const NLMSG_DONE = 3;
const NLM_F_REQUEST = 0x001;
const NLM_F_DUMP_INTR = 0x010;
const NLM_F_DUMP = 0x300;

/** The body of each message in one of the kernel's tables. Throws rather than return a part of the table. */
export function dump(addon: Pick<Addon, "askRtnetlink">, type: number, body: Uint8Array): Reader[] {
  const request = new Writer().u32(HEADER_BYTES + body.length).u16(type);
  request.u16(NLM_F_REQUEST | NLM_F_DUMP).zeros(8);
  const rows: Reader[] = [];
  for (const datagram of addon.askRtnetlink(request.bytes(body).finish())) {
    const reader = new Reader(datagram, "a netlink datagram");
    while (reader.remaining > 0) {
      const [length, kind, flags] = [reader.u32(), reader.u16(), reader.u16()];
      const row = new Reader(padded(reader.skip(8), length - HEADER_BYTES), "a netlink message");
      if (flags & NLM_F_DUMP_INTR) throw new TransportError("corrupt", "the kernel's table changed while it was read");
      if (kind !== NLMSG_DONE && kind !== NLMSG_ERROR) {
        rows.push(row);
        continue;
      }
      const errno = -(row.u32() | 0);
      if (errno === 0) return rows;
      throw new TransportError("unavailable", `the kernel refused to list its table (errno ${errno})`);
    }
  }
  throw new MalformedError("the kernel's table has no end");
}

/** The attributes in the rest of a message, by type. */
export function attributesOf(reader: Reader | undefined): Map<number, Reader> {
  const attributes = new Map<number, Reader>();
  while (reader && reader.remaining > 0) {
    const [length, type] = [reader.u16(), reader.u16() & ATTRIBUTE_TYPE_MASK];
    attributes.set(type, new Reader(padded(reader, length - ATTRIBUTE_HEADER_BYTES), "a netlink attribute"));
  }
  return attributes;
}

function padded(reader: Reader, length: number): Uint8Array {
  const bytes = reader.bytes(length);
  reader.skip(Math.min(-length & 3, reader.remaining));
  return bytes;
}
