import type { Report } from "../../drive/operation.ts";
import type { Message, Payload } from "../../fleet/topics.ts";
import { printable } from "../../wire/text.ts";

interface Row {
  agent: string;
  drive: string;
  status: Payload<"driveStatus">;
  inventory: Payload<"inventory">;
  health: Payload<"health">;
  attestation: Payload<"attestation">;
}

/** Where the simulated drives put the digest of their firmware. */
const FIRMWARE_MEASUREMENT = 2;

const COLUMNS: Record<string, (row: Row) => string> = {
  SERIAL: ({ inventory }) => inventory.serial,
  FIRMWARE: ({ inventory }) => inventory.firmware,
  MEASURED: ({ attestation }) =>
    attestation.measurements.find(({ index }) => index === FIRMWARE_MEASUREMENT)?.value.slice(0, 8) ?? "-",
  STATE: ({ status }) => status.state,
  TEMP: ({ health }) => (health.temperatureC === null ? "-" : `${health.temperatureC} C`),
  WEAR: ({ health }) => `${health.percentageUsed}%`,
  VERDICT: ({ attestation }) => attestation.verdict,
  NOTES: ({ attestation, health }) =>
    [...new Set(attestation.reasons.map(({ code }) => code)), ...health.criticalWarnings].join(", "),
};

/** The drives as a subscriber sees them: built from MQTT messages and nothing else. */
export class DriveTable {
  readonly #rows = new Map<string, Partial<Row>>();

  add({ kind, names, payload }: Message): void {
    if (kind !== "driveStatus" && kind !== "inventory" && kind !== "health" && kind !== "attestation") return;
    const key = JSON.stringify([names.agent, names.drive]);
    this.#rows.set(key, { ...this.#rows.get(key), ...names, [kind === "driveStatus" ? "status" : kind]: payload });
  }

  /** The drives of which every topic has arrived. */
  get rows(): Row[] {
    return [...this.#rows.values()]
      .filter((row): row is Row => Boolean(row.status && row.inventory && row.health && row.attestation))
      .sort((a, b) => a.inventory.address.localeCompare(b.inventory.address, "en", { numeric: true }));
  }

  report(): Report {
    const { rows } = this;
    const cells = rows.map((row) => Object.values(COLUMNS).map((cell) => printable(cell(row))));
    return { json: () => ({ drives: rows }), text: () => align([Object.keys(COLUMNS), ...cells]) };
  }
}

function align(lines: string[][]): string {
  const width = (column: number) => Math.max(...lines.map((line) => line[column]?.length ?? 0));
  const padded = lines.map((line) => line.map((cell, column) => cell.padEnd(width(column))));
  return padded.map((line) => line.join("  ").trimEnd()).join("\n");
}
