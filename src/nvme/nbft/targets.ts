import { padTo, toHex } from "../../wire/bytes.ts";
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

const discoveryLayout = layout("a discovery descriptor", 32, {
  valid: flag(u8(1), 0),
  index: u8(2),
  hfi: u8(3),
  security: u8(4),
  uri: reference(6),
  nqn: reference(12),
});

const namespaceLayout = layout("a subsystem namespace descriptor", 128, {
  index: u16(1),
  valid: flag(u16(3), 0),
  extended: flag(u16(3), 4),
  discovered: bits(u16(3), 6, 1),
  unavailable: bits(u16(3), 8, 1),
  transport: u8(5),
  headerDigest: bits(u16(6), 1, 1),
  dataDigest: bits(u16(6), 2, 1),
  discovery: u8(8),
  address: reference(10),
  service: reference(16),
  port: u16(22),
  nsid: u32(24),
  nidType: u8(28),
  nid: raw(29, 16),
  security: u8(45),
  hfi: u8(46),
  otherHfis: reference(48),
  nqn: reference(54),
  extension: reference(60),
});

/** Revision 1.0 ends after the root path. */
const SHORT_EXTENSION_BYTES = 18;
const NO_TIMEOUT = 0xffff;
const extensionLayout = layout("a namespace's extended descriptor", 23, {
  version: u8(1),
  index: u16(2),
  valid: flag(u32(4), 0),
  hasQueueSize: flag(u32(4), 1),
  controller: u16(8),
  queueSize: u16(10),
  rootPath: reference(12),
  naed: u8(18),
  cipeec: u8(19),
  timeout: u16(20),
  nceec: u8(22),
});

type Indexed = readonly { index: number }[];
type Known = { hfi: Indexed; security: Indexed };

export function readDiscovery(table: Table, known: Known) {
  return table.descriptors("discovery", discoveryLayout).map((entry) => {
    const what = `discovery controller ${entry.index}`;
    checkLinks(entry, known, what);
    return {
      index: entry.index,
      security: entry.security || undefined,
      hfi: entry.hfi,
      uri: table.text(entry.uri, `the URI of ${what}`),
      nqn: table.optionalText(entry.nqn, `the NQN of ${what}`),
    };
  });
}

export function readNamespaces(table: Table, known: Known & { discovery: Indexed }) {
  return table.descriptors("namespace", namespaceLayout).map((entry) => {
    const what = `namespace entry ${entry.index}`;
    checkLinks(entry, known, what);
    // Firmware repeats the primary interface in this list, or fills it with zero.
    const listed = new Set([entry.hfi, ...table.heap(entry.otherHfis, `the interface list of ${what}`)]);
    const hfis = [...listed].filter((index) => has(known.hfi, index));
    const extension = entry.extended ? readExtension(table, entry.extension, entry.index) : undefined;
    return {
      index: entry.index,
      num_hfis: hfis.length,
      hfis,
      transport: transportName(entry.transport, what),
      traddr: ipText(table.heap(entry.address, `the address of ${what}`)),
      trsvcid: table.text(entry.service, `the port of ${what}`),
      subsys_port_id: entry.port,
      nsid: entry.nsid,
      ...identifier(entry.nidType, entry.nid),
      subsys_nqn: table.text(entry.nqn, `the NQN of ${what}`),
      controller_id: extension?.controller ?? 0,
      asqsz: extension?.hasQueueSize ? extension.queueSize : 0,
      dhcp_root_path_string: extension && table.optionalText(extension.rootPath, `the root path of ${what}`),
      pdu_header_digest_required: entry.headerDigest,
      data_digest_required: entry.dataDigest,
      discovered: entry.discovered,
      unavailable: entry.unavailable,
      naed: extension?.naed || undefined,
      cipeec: extension?.cipeec || undefined,
      connection_timeout: extension?.timeout === NO_TIMEOUT ? undefined : (extension?.timeout ?? 0),
      nceec: extension?.nceec || undefined,
      discovery: entry.discovery && has(known.discovery, entry.discovery) ? entry.discovery : undefined,
      security: entry.security || undefined,
    };
  });
}

function readExtension(table: Table, object: Reference, index: number) {
  if (object.length === 0) return undefined;
  const what = `the extended descriptor of namespace entry ${index}`;
  const bytes = table.heap(object, what);
  check(bytes.length >= SHORT_EXTENSION_BYTES, `${what} is too short`);
  const whole = bytes.length < extensionLayout.size ? bytes.subarray(0, SHORT_EXTENSION_BYTES) : bytes;
  const extension = descriptor(extensionLayout, StructureId.namespaceExtension, padTo(whole, extensionLayout.size));
  if (extension?.version !== 1) return undefined;
  check(extension.index === index, `${what} belongs to entry ${extension.index}`);
  return extension;
}

function identifier(type: number, nid: Uint8Array): { nid_type?: string; nid: string } {
  if (type === 1) return { nid_type: "eui64", nid: toHex(nid.subarray(0, 8)) };
  if (type === 2) return { nid_type: "nguid", nid: toHex(nid) };
  return type === 3 ? { nid_type: "uuid", nid: uuidText(nid) } : { nid: "" };
}

function checkLinks({ hfi, security }: { hfi: number; security: number }, known: Known, what: string): void {
  check(has(known.hfi, hfi), `${what} names interface ${hfi}, which the table lacks`);
  check(
    !security || has(known.security, security),
    `${what} names security profile ${security}, which the table lacks`,
  );
}

function has(list: Indexed, wanted: number): boolean {
  return list.some(({ index }) => index === wanted);
}
