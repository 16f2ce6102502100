import { table } from "../../../wire/table.ts";
import type { Report } from "../../operation.ts";

/** A result whose text is its JSON, as an indented table with the keys in words. */
export function outlineReport(result: object): Report {
  return { json: () => result, text: () => table(rowsOf(result, "")) };
}

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

function rowsOf(fields: object, indent: string): string[][] {
  return Object.entries(fields).flatMap(([key, value]) => {
    const label = indent + wordsOf(key);
    const items: unknown[] = [value].flat();
    if (!items.some(isObject)) return [[label, items.map(cellOf).join(", ") || "none"]];
    const blocks = items.filter(isObject).map((item) => rowsOf(item, `${indent}  `));
    return [[label], ...blocks.flatMap((rows, index) => (index === 0 ? rows : [[], ...rows]))];
  });
}

function wordsOf(key: string): string {
  return key
    .replace(/(?<=[a-z])[A-Z]|(?<=[a-z]{2})\d/g, (start) => ` ${start.toLowerCase()}`)
    .replace(/\b(mctp|mtu|eid|uuid|vpd|pci|mi|i3c)\b/g, (acronym) => acronym.toUpperCase())
    .replace(/ c$/, " (°C)")
    .replace("pcie", "PCIe")
    .replace("smbus", "SMBus")
    .replace(/^./, (first) => first.toUpperCase());
}

function cellOf(value: unknown): string {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return String(value ?? "not reported");
}
