import { existsSync } from "node:fs";
import { optional, string, toggle } from "../../drive/parameters.ts";
import { ACPI_TABLES, type Nbft, readHostNbft, readNbftFile } from "../../nvme/nbft/read.ts";
import { InputError } from "../../wire/errors.ts";
import { table } from "../../wire/table.ts";
import { printable } from "../../wire/text.ts";
import { defineCommand } from "../command.ts";

const TITLES = {
  subsystem: "Subsystem namespace",
  hfi: "Host fabric interface",
  discovery: "Discovery controller",
  security: "Security profile",
} as const;
type Section = keyof typeof TITLES;
const SECTIONS = Object.keys(TITLES) as Section[];

export const command = defineCommand({
  name: "nbft",
  summary: "Show the NVMe Boot Firmware Table, without its secrets",
  example: "-o json",
  positionals: [{ name: "FILE", help: "a saved table, instead of this host's", optional: true }],
  options: {
    subsystem: toggle({ help: "show the subsystems; with no such flag, everything is shown", short: "s" }),
    hfi: toggle({ help: "show the host fabric interfaces", short: "H" }),
    discovery: toggle({ help: "show the discovery controllers", short: "d" }),
    security: toggle({ help: "show the security profiles" }),
    nbftPath: optional(string({ help: `where to look for tables, instead of ${ACPI_TABLES}` }, "FOLDER")),
  },
  async run({ positionals: [file], options }) {
    const { nbftPath } = options;
    if (nbftPath && file !== undefined) throw new InputError("bad-argument", "give FILE or --nbft-path, not both");
    if (nbftPath && !existsSync(nbftPath)) throw new InputError("bad-argument", `there is no folder ${nbftPath}`);
    const tables = file === undefined ? readHostNbft(nbftPath) : [readNbftFile(file)];
    const asked = SECTIONS.filter((section) => options[section]);
    const sections = asked.length > 0 ? asked : SECTIONS;
    return {
      json: () =>
        tables.map((nbft) =>
          Object.fromEntries((["filename", "host", ...sections] as const).map((key) => [key, nbft[key]])),
        ),
      text: () =>
        tables.map((nbft) => textOf(nbft, sections)).join("\n\n") ||
        `No NBFT in ${printable(nbftPath ?? ACPI_TABLES)}: the firmware set up no boot over NVMe/TCP.`,
    };
  },
});

function textOf(nbft: Nbft, sections: readonly Section[]): string {
  const entries = sections.flatMap((section) =>
    nbft[section].map(({ index, ...values }) => block(`${TITLES[section]} ${index}`, values)),
  );
  return [`${printable(nbft.filename)}:`, block("Host", nbft.host), ...entries].join("\n\n");
}

function block(title: string, values: object): string {
  const rows = Object.entries(values)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => [`  ${key}`, [value].flat().join(", ") || "-"]);
  return `${title}\n${table(rows)}`;
}
