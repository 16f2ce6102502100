// Both services declare their metrics as tables, and read them afresh for each scrape.
import { Counter, Gauge, type Registry } from "prom-client";
import { printable } from "../../wire/text.ts";

export type Labels = Record<string, string>;
/** A value that is missing gives no series. */
export type Value = number | string | boolean | null | undefined;
/** A name that ends in `_total` is a counter. */
export type Table<Source> = Record<string, [help: string, read: (source: Source) => Value | [Labels, Value][]]>;

export const PROCESS_METRICS: Table<unknown> = {
  process_resident_memory_bytes: ["Resident memory.", () => process.memoryUsage.rss()],
  process_cpu_seconds_total: [
    "User and system CPU time.",
    () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6,
  ],
  process_start_time_seconds: ["When the process started.", () => performance.timeOrigin / 1000],
};

export function register<Source>(registry: Registry, table: Table<Source>, sources: [Labels, Source][]): void {
  for (const [name, [help, read]] of Object.entries(table)) {
    const series = sources.flatMap(([common, source]) => {
      const found = read(source);
      const values: [Labels, Value][] = Array.isArray(found) ? found : [[{}, found]];
      return values
        .filter(([, value]) => value !== undefined && value !== null)
        .map(([own, value]) => ({ labels: escaped({ ...common, ...own }), value: Number(value) }));
    });
    if (!series[0]) continue;
    const options = { name, help, labelNames: Object.keys(series[0].labels), registers: [registry] };
    const metric = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
    for (const { labels, value } of series) {
      if (metric instanceof Gauge) metric.set(labels, value);
      else metric.inc(labels, value);
    }
  }
}

/** Backslashes are doubled first, or a drive could spell out another's escapes and share its series. */
function escaped(labels: Labels): Labels {
  return Object.fromEntries(
    Object.entries(labels).map(([key, text]) => [key, printable(text.replaceAll("\\", "\\\\"))]),
  );
}
