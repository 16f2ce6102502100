import type { Field, Fields, Layout, Values } from "../../wire/fields.ts";
import { printable } from "../../wire/text.ts";
import { type BitField, explainBits } from "./bit-fields.ts";
import type { PageView } from "./page.ts";
import { cHex } from "./units.ts";

/** How one row of a layout prints. By default it has its key and its value, in JSON and in text alike. */
export interface Printing<Value> {
  label?: string;
  /** Undefined leaves the row out of the JSON. */
  json?(value: Value, view: PageView): unknown;
  text?(value: Value): string;
  /** The lines that `-H` adds under the row. */
  explain?(value: Value): string[];
  /** For a field that prints as several rows, or as none. */
  rows?(value: Value): Row[];
}

export interface Row {
  key: string;
  json: unknown;
  label: string;
  text: string;
  explain?: string[] | undefined;
}

export function shown<Value, Input>(
  field: Field<Value, Input>,
  printing: Printing<NoInfer<Value>>,
): Field<Value, Input> {
  return { ...field, ...printing };
}

/** Decoded, but left for the page to print or to leave out. */
export function hidden<Value, Input>(field: Field<Value, Input>): Field<Value, Input> {
  return shown(field, { rows: () => [] });
}

export function hex(field: Field<number>): Field<number> {
  return shown(field, { text: cHex });
}

export function withBits(field: Field<number>, parts: readonly BitField[]): Field<number> {
  return shown(field, { explain: (value) => explainBits(value, 8 * field.size, parts) });
}

export function jsonOf<F extends Fields>(table: Layout<F>, values: Values<F>, view: PageView): Record<string, unknown> {
  const rows = rowsOf(table, values, view).filter((row) => row.json !== undefined);
  return Object.fromEntries(rows.map((row) => [row.key, row.json]));
}

/** One `label: value` line a row. `align` pads a label to the page's column. */
export function linesOf<F extends Fields>(
  table: Layout<F>,
  values: Values<F>,
  view: PageView,
  align: (label: string) => string,
): string[] {
  return rowsOf(table, values, view).flatMap((row) => [
    `${align(row.label)}: ${printable(row.text)}`,
    ...(row.explain ?? []),
  ]);
}

function rowsOf<F extends Fields>(table: Layout<F>, values: Values<F>, view: PageView): Row[] {
  return Object.entries(table.fields).flatMap(([key, field]) => {
    const { label = key, json, text = String, explain, rows } = field as Printing<unknown>;
    const value = values[key];
    if (rows) return rows(value);
    const explanation = view.human ? explain?.(value) : undefined;
    return [{ key, json: json ? json(value, view) : value, label, text: text(value), explain: explanation }];
  });
}
