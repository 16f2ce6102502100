import { toHex } from "../../../wire/bytes.ts";
import { MalformedError } from "../../../wire/errors.ts";
import { array, layout, raw, u16, u32 } from "../../../wire/fields.ts";
import { decodePage, type Page } from "../page.ts";
import { cHex, uuidText } from "../units.ts";

export const MAX_LISTED_CONTROLLERS = 2047;
const MAX_LISTED_NAMESPACES = 1024;

export const namespaceListLayout = layout("Namespace list", 4096, { ids: array(0, MAX_LISTED_NAMESPACES, u32) });
export const controllerListLayout = layout("Controller list", 4096, {
  count: u16(0),
  ids: array(2, MAX_LISTED_CONTROLLERS, u16),
});
export const descriptorListLayout = layout("Namespace Identification Descriptor list", 4096, { list: raw(0, 4096) });

const DESCRIPTOR_HEADER = 4;
export const DESCRIPTORS = {
  eui64: { nidt: 1, nidl: 8, show: toHex },
  nguid: { nidt: 2, nidl: 16, show: toHex },
  uuid: { nidt: 3, nidl: 16, show: uuidText },
  csi: { nidt: 4, nidl: 1, show: ([csi = 0]: Uint8Array) => cHex(csi) },
};

export function namespaceIdsIn(bytes: Uint8Array): number[] {
  return decodePage(namespaceListLayout, bytes).ids.filter((id) => id !== 0);
}

function controllerIdsIn(bytes: Uint8Array): number[] {
  const { count, ids } = decodePage(controllerListLayout, bytes);
  if (count > ids.length) throw new MalformedError(`a controller list cannot hold the ${count} ids that it claims`);
  return ids.slice(0, count);
}

/** Types that are not known are passed over. */
function descriptorsIn(bytes: Uint8Array) {
  const { list } = decodePage(descriptorListLayout, bytes);
  const found = [];
  for (let loc = 0; list[loc + 1]; ) {
    const [nidt = 0, nidl = 0] = list.subarray(loc);
    const end = loc + DESCRIPTOR_HEADER + nidl;
    const [type, known] = Object.entries(DESCRIPTORS).find(([, row]) => row.nidt === nidt) ?? [];
    if (end > list.length || (known && known.nidl !== nidl)) {
      throw new MalformedError(`the namespace descriptor at byte ${loc} cannot be ${nidl} bytes long`);
    }
    if (type && known) found.push({ loc, nidt, nidl, type, value: known.show(list.subarray(end - nidl, end)) });
    loc = end;
  }
  return found;
}

const idLine = (id: number, index: number): string => `[${String(index).padStart(4)}]:${cHex(id)}`;

export const namespaceListPage: Page = {
  kind: "list-ns",
  json: (bytes) => ({ nsid_list: namespaceIdsIn(bytes).map((nsid) => ({ nsid })) }),
  text: (bytes) => ["NVME Namespace List:", ...namespaceIdsIn(bytes).map(idLine)].join("\n"),
};

export const controllerListPage: Page = {
  kind: "list-ctrl",
  json(bytes) {
    const ids = controllerIdsIn(bytes);
    return { num_ctrl: ids.length, ctrl_list: ids.map((id) => ({ ctrl_id: id })) };
  },
  text(bytes) {
    const ids = controllerIdsIn(bytes);
    return [`num of ctrls present: ${ids.length}`, ...ids.map(idLine)].join("\n");
  },
};

export const descriptorListPage: Page = {
  kind: "ns-descs",
  json(bytes) {
    const rows = descriptorsIn(bytes).map(({ type, value, ...place }) => ({ ...place, Type: type, [type]: value }));
    return rows.length > 0 ? { "ns-descs": rows } : {};
  },
  text: (bytes, { nsid }) =>
    [
      `NVME Namespace Identification Descriptors${nsid === undefined ? "" : ` NS ${nsid}`}:`,
      ...descriptorsIn(bytes).map(({ type, value }) => `${type.padEnd(8)}: ${value}`),
    ].join("\n"),
};
