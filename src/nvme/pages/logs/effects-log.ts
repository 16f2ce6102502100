import { hexDigits } from "../../../wire/bytes.ts";
import { array, layout, u32 } from "../../../wire/fields.ts";
import { adminOpcodeName, ioOpcodeName } from "../../opcode-names.ts";
import { decodePage, type Page, type PageView } from "../page.ts";

export const Effect = {
  supported: 1 << 0,
  blockContent: 1 << 1,
  namespaceCapability: 1 << 2,
  namespaceInventory: 1 << 3,
  controllerCapability: 1 << 4,
  uuidSelection: 1 << 19,
} as const;

/** Each list is indexed by opcode. */
export const effectsLogLayout = layout("Commands Supported and Effects log", 4096, {
  acs: array(0, 256, u32),
  iocs: array(1024, 256, u32),
});

const SETS = {
  acs: { prefix: "ACS", title: "Admin Commands", nameOf: adminOpcodeName, firstVendorOpcode: 0xc0 },
  iocs: { prefix: "IOCS", title: "I/O Commands", nameOf: ioOpcodeName, firstVendorOpcode: 0x80 },
};
type SetName = keyof typeof SETS;

const COMMAND_SETS = ["NVM", "KV", "ZNS"];
const MNEMONICS = {
  CSUPP: Effect.supported,
  LBCC: Effect.blockContent,
  NCC: Effect.namespaceCapability,
  NIC: Effect.namespaceInventory,
  CCC: Effect.controllerCapability,
  USS: Effect.uuidSelection,
};
const RELAXATIONS = ["No CSER defined", "No admin command for any namespace"];
const RESTRICTIONS = [
  "No command restriction",
  "No other command for same namespace",
  "No other command for any namespace",
];

/** The page does not say which command set it was read for. */
export function effectsJson(bytes: Uint8Array, csi: number): unknown {
  const keyed = (set: SetName) =>
    Object.fromEntries(
      supportedIn(bytes, set).map(({ opcode, name, effects }) => [`${SETS[set].prefix}_${opcode} (${name})`, effects]),
    );
  return { command_set_identifier: csi, admin_cmd_set: keyed("acs"), io_cmd_set: keyed("iocs") };
}

export function effectsText(bytes: Uint8Array, csi: number, view: PageView): string {
  const sections = [...sectionsOf(bytes, "acs", view), ...sectionsOf(bytes, "iocs", view)];
  return [`${COMMAND_SETS[csi] ?? "Unknown"} Command Set Log Page`, "-".repeat(80), sections.join("\n\n")].join("\n");
}

export const effectsLogPage: Page = {
  kind: "effects-log",
  json: (bytes) => [effectsJson(bytes, 0)],
  text: (bytes, view) => effectsText(bytes, 0, view),
};

function supportedIn(bytes: Uint8Array, set: SetName) {
  const all = decodePage(effectsLogLayout, bytes)[set];
  return all
    .map((effects, opcode) => ({ opcode, name: SETS[set].nameOf(opcode), effects }))
    .filter(({ effects }) => effects & Effect.supported);
}

function sectionsOf(bytes: Uint8Array, set: SetName, { human }: PageView): string[] {
  const { prefix, title, firstVendorOpcode } = SETS[set];
  const commands = supportedIn(bytes, set);
  return [false, true].flatMap((vendors) => {
    const lines = commands
      .filter(({ opcode }) => opcode >= firstVendorOpcode === vendors)
      .map(({ opcode, name, effects }) => {
        const value = hexDigits(effects, 8);
        return `${`${prefix}${opcode}`.padEnd(9)}[${name.padEnd(32)}] ${value}${human ? explain(effects) : ""}`;
      });
    return lines.length > 0 ? [[vendors ? `Vendor Specific ${title}` : title, ...lines].join("\n")] : [];
  });
}

function explain(effects: number): string {
  const flags = Object.entries(MNEMONICS).map(([name, mask]) => `  ${name}${effects & mask ? "+" : "-"}`);
  const relaxation = RELAXATIONS[(effects >>> 14) & 3] ?? "Reserved CSER";
  return `${flags.join("")}  ${relaxation}\n  ${RESTRICTIONS[(effects >>> 16) & 7] ?? "Reserved CSE"}`;
}
