import { readdirSync } from "node:fs";
import { join } from "node:path";
import { asInput, errnoOf } from "../../wire/errors.ts";
import { fileError, readInputFile } from "../../wire/files.ts";
import { parseNbft } from "./parse.ts";

export const ACPI_TABLES = "/sys/firmware/acpi/tables";
const MAX_TABLE_BYTES = 1 << 20;

export type Nbft = { filename: string } & ReturnType<typeof parseNbft>;

export function readNbftFile(filename: string): Nbft {
  return { filename, ...asInput(filename, () => parseNbft(readInputFile(filename, MAX_TABLE_BYTES))) };
}

/** Every table that the firmware left: none on a host without ACPI. One that cannot be read is an InputError. */
export function readHostNbft(folder = ACPI_TABLES): Nbft[] {
  return namesIn(folder)
    .filter((name) => name.startsWith("NBFT"))
    .sort()
    .map((name) => readNbftFile(join(folder, name)));
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (cause) {
    if (errnoOf(cause) === "ENOENT") return [];
    throw fileError("read", folder, cause);
  }
}
