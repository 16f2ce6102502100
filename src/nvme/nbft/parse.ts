import { bits, flag, layout, raw, u8 } from "../../wire/fields.ts";
import { uuidText } from "../pages/units.ts";
import { readInterfaces } from "./interfaces.ts";
import { readSecurityProfiles } from "./security.ts";
import { check, reference, Table } from "./table.ts";
import { readDiscovery, readNamespaces } from "./targets.ts";

const hostLayout = layout("the host descriptor", 32, {
  valid: flag(u8(1), 0),
  idConfigured: bits(u8(1), 1, 1),
  nqnConfigured: bits(u8(1), 2, 1),
  primary: bits(u8(1), 3, 2),
  id: raw(2, 16),
  nqn: reference(18),
});

const PRIMARY = ["not indicated", "unselected", "selected"];

/** An NVMe Boot Firmware Table under nvme-cli's keys, with its security profiles. It holds no secret's location. */
export function parseNbft(bytes: Uint8Array) {
  const table = new Table(bytes);
  const security = readSecurityProfiles(table);
  const [host] = table.descriptors("host", hostLayout);
  check(host !== undefined, "the host descriptor is not valid");
  const hfi = readInterfaces(table);
  const discovery = readDiscovery(table, { hfi, security });
  return {
    host: {
      nqn: table.text(host.nqn, "the host's NQN"),
      id: uuidText(host.id),
      host_id_configured: host.idConfigured,
      host_nqn_configured: host.nqnConfigured,
      primary_admin_host_flag: PRIMARY[host.primary] ?? "reserved",
    },
    subsystem: readNamespaces(table, { hfi, security, discovery }),
    hfi,
    discovery,
    security,
  };
}
