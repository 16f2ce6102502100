import { toHex } from "../../wire/bytes.ts";
import { bits, flag, layout, raw, u8, u16, u32 } from "../../wire/fields.ts";
import { uuidText } from "../pages/units.ts";
import {
  check,
  descriptor,
  ipText,
  type Reference,
  reference,
  StructureId,
  type Table,
  transportName,
} from "./table.ts";

const hfiLayout = layout("a host fabric interface descriptor", 32, {
  index: u8(1),
  valid: flag(u8(2), 0),
  transport: u8(3),
  info: reference(16),
});

const tcpLayout = layout("an interface's TCP descriptor", 128, {
  version: u8(1),
  infoVersion: u8(3),
  valid: flag(u8(6), 0),
  defaultRoute: bits(u8(6), 1, 1),
  dhcpOverride: bits(u8(6), 2, 1),
  autoconfigured: bits(u8(6), 3, 1),
  pciFunction: bits(u8(7), 0, 3),
  pciDevice: bits(u8(7), 3, 5),
  pciBus: u8(8),
  pciSegment: u16(9),
  mac: raw(11, 6),
  vlan: u16(17),
  origin: u8(19),
  address: raw(20, 16),
  prefix: u8(36),
  gateway: raw(37, 16),
  metric: u16(54),
  primaryDns: raw(56, 16),
  secondaryDns: raw(72, 16),
  dhcpServer: raw(88, 16),
  hostName: reference(104),
  extension: reference(110),
  pcieSegment: u8(116),
});

const extensionLayout = layout("an interface's extended descriptor", 20, {
  version: u8(1),
  valid: flag(u32(4), 0),
  hasDhcpIdentity: flag(u32(4), 1),
  iaid: reference(8),
  duid: reference(14),
});

const iaidLayout = layout("a DHCP IAID", 4, { iaid: u32(0) });

export function readInterfaces(table: Table) {
  return table.descriptors("hfi", hfiLayout).flatMap((hfi) => {
    const what = `interface ${hfi.index}`;
    const transport = transportName(hfi.transport, what);
    const tcp = descriptor(tcpLayout, StructureId.hfiTransport, table.heap(hfi.info, `the TCP descriptor of ${what}`));
    if (!tcp) return [];
    check(tcp.version === 1, `the TCP descriptor of ${what} has the unknown version ${tcp.version}`);
    const extended = tcp.infoVersion >= 2;
    return {
      index: hfi.index,
      transport,
      pcidev: `${[tcp.pciSegment, tcp.pciBus, tcp.pciDevice].map((n) => n.toString(16)).join(":")}.${tcp.pciFunction}`,
      mac_addr: colonHex(tcp.mac),
      vlan: tcp.vlan,
      ip_origin: tcp.origin,
      ipaddr: ipText(tcp.address),
      subnet_mask_prefix: tcp.prefix,
      gateway_ipaddr: ipText(tcp.gateway),
      route_metric: tcp.metric,
      primary_dns_ipaddr: ipText(tcp.primaryDns),
      secondary_dns_ipaddr: ipText(tcp.secondaryDns),
      dhcp_server_ipaddr: tcp.dhcpOverride ? ipText(tcp.dhcpServer) : "",
      host_name: table.optionalText(tcp.hostName, `the host name of ${what}`),
      this_hfi_is_default_route: tcp.defaultRoute,
      dhcp_override: tcp.dhcpOverride,
      ipaddr_autoconf: tcp.autoconfigured,
      pcie_seg_num: (extended && tcp.pcieSegment) || undefined,
      ...(extended && dhcpIdentity(table, tcp.extension, `the DHCP identity of ${what}`)),
    };
  });
}

function dhcpIdentity(table: Table, object: Reference, what: string) {
  if (object.length === 0) return undefined;
  const extension = descriptor(extensionLayout, StructureId.hfiExtension, table.heap(object, what));
  if (extension?.version !== 1 || !extension.hasDhcpIdentity || extension.duid.length === 0) return undefined;
  return {
    dhcp_iaid: extension.iaid.length === 0 ? 0 : iaidLayout.decode(table.heap(extension.iaid, what)).iaid,
    ...duidParts(table.heap(extension.duid, what)),
  };
}

/** Its numbers are read little-endian, as nvme-cli reads them. */
function duidParts(duid: Uint8Array): Record<`dhcp_duid_${string}`, string | number> {
  const type = duid.length >= 2 ? u16(0).read(duid) : 0;
  const from = (offset: number): string => colonHex(duid.subarray(offset));
  if (type === 1 && duid.length > 8) {
    const [hardware, time] = [u16(2).read(duid), u32(4).read(duid)];
    return { dhcp_duid_type: "DUID-LLT", dhcp_duid_hwtype: hardware, dhcp_duid_time: time, dhcp_duid_lladdr: from(8) };
  }
  if (type === 2 && duid.length > 6) {
    return { dhcp_duid_type: "DUID-EN", dhcp_duid_enterprise: u32(2).read(duid), dhcp_duid_id: from(6) };
  }
  if (type === 3 && duid.length > 4) {
    return { dhcp_duid_type: "DUID-LL", dhcp_duid_hwtype: u16(2).read(duid), dhcp_duid_lladdr: from(4) };
  }
  if (type === 4 && duid.length >= 18) {
    return { dhcp_duid_type: "DUID-UUID", dhcp_duid_uuid: uuidText(duid.subarray(2, 18)) };
  }
  return { dhcp_duid_type: `unknown(${type})`, dhcp_duid_raw: from(0) };
}

function colonHex(bytes: Uint8Array): string {
  return toHex(bytes).replace(/..(?!$)/g, "$&:");
}
