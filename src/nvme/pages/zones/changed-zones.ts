import { MalformedError } from "../../../wire/errors.ts";
import { array, layout, u16, u64 } from "../../../wire/fields.ts";
import { decodePage, type Page } from "../page.ts";

export const MAX_CHANGED_ZONES = 511;
/** The count of a list that has overflowed. */
export const TOO_MANY_ZONES = 0xffff;
const OVERFLOW = "More zones have changed than the log can hold. Use `zns report-zones` to see them.";

export const changedZonesLayout = layout("Changed Zone List", 4096, {
  nrzid: u16(0),
  zid: array(8, MAX_CHANGED_ZONES, u64),
});

export const changedZonesPage: Page = {
  kind: "zns-changed-zones",
  json(bytes) {
    const rows = zoneRows(bytes);
    return rows ? { nrzid: rows.length, ...Object.fromEntries(rows) } : { Result: OVERFLOW };
  },
  text(bytes) {
    const rows = zoneRows(bytes);
    const lines = rows ? [`nrzid:  ${rows.length}`, ...rows.map((row) => row.join(": "))] : [OVERFLOW];
    return ["NVMe Changed Zone List:", ...lines].join("\n");
  },
};

function zoneRows(bytes: Uint8Array): [string, bigint][] | undefined {
  const { nrzid, zid } = decodePage(changedZonesLayout, bytes);
  if (nrzid === TOO_MANY_ZONES) return undefined;
  if (nrzid > MAX_CHANGED_ZONES) {
    throw new MalformedError(`the Changed Zone List counts ${nrzid} zones, but has room for ${MAX_CHANGED_ZONES}`);
  }
  return zid.slice(0, nrzid).map((start, index) => [`zid ${String(index).padStart(3, "0")}`, start]);
}
