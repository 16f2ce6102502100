import { type Addon, loadAddon } from "../linux/addon.ts";
import { attributesOf, dump } from "../linux/rtnetlink.ts";
import { Writer } from "../wire/writer.ts";

/** The EIDs from `first` to `last`, both included. */
export interface Route {
  net: number;
  first: number;
  last: number;
  /** It leads to this host. */
  local: boolean;
}

type Netlink = Pick<Addon, "askRtnetlink">;

const AF_MCTP = 45;
const RTM_GETLINK = 18;
const RTM_GETROUTE = 26;
const IFINFOMSG_BYTES = 16;
const RTMSG_BYTES = 12;
const IFLA_AF_SPEC = 26;
const IFLA_MCTP_NET = 1;
const RTN_UNICAST = 1;
const RTN_LOCAL = 2;
const RTA_DST = 1;
const RTA_OIF = 4;
const RTA_GATEWAY = 5;

/** The kernel's MCTP routes. A kernel without MCTP has none. */
export function readRoutes(addon: Netlink = loadAddon("Reading the kernel's MCTP routes")): Route[] {
  const request = new Writer().u8(AF_MCTP).zeros(RTMSG_BYTES - 1);
  // A kernel that does not know the family answers with the routes of all the others.
  const rows = dump(addon, RTM_GETROUTE, request.finish()).filter((row) => row.u8() === AF_MCTP);
  const networks = rows.length > 0 ? networksOfLinks(addon) : undefined;
  return rows.flatMap((row) => {
    // MCTP keeps the number of further EIDs where IP keeps the length of the prefix.
    const extent = row.u8();
    const type = row.skip(5).u8();
    const attributes = attributesOf(row.skip(4));
    const first = attributes.get(RTA_DST)?.u8();
    const net = attributes.get(RTA_GATEWAY)?.u32() ?? networks?.get(attributes.get(RTA_OIF)?.u32());
    if (first === undefined || net === undefined || (type !== RTN_UNICAST && type !== RTN_LOCAL)) return [];
    return [{ net, first, last: first + extent, local: type === RTN_LOCAL }];
  });
}

function networksOfLinks(addon: Netlink): Map<number | undefined, number | undefined> {
  return new Map(
    dump(addon, RTM_GETLINK, new Uint8Array(IFINFOMSG_BYTES)).map((row) => {
      const index = row.skip(4).u32();
      const families = attributesOf(attributesOf(row.skip(8)).get(IFLA_AF_SPEC));
      return [index, attributesOf(families.get(AF_MCTP)).get(IFLA_MCTP_NET)?.u32()];
    }),
  );
}
