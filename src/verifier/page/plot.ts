import type { Sample } from "../http/api.ts";
import { type Child, h, svg } from "./dom.ts";
import { span } from "./parts.ts";

const STEP = 10;
const HOUR_MS = 3_600_000;

/** The marks stretch with the card and the labels do not, so they stay legible on any screen. */
export function plot(title: string, unit: string, history: Sample[], read: (sample: Sample) => number | null): Child {
  const points = history.map((sample) => ({ time: Date.parse(sample.at), value: read(sample) }));
  const values = points.flatMap(({ value }) => value ?? []);
  if (values.length === 0) return h("figure", {}, h("figcaption", {}, title, h("small", {}, "No readings yet")));

  const [least, most] = [Math.min(...values), Math.max(...values)];
  const bottom = Math.floor(least / STEP) * STEP;
  const top = (Math.floor(most / STEP) + 1) * STEP;
  const times = points.map(({ time }) => time);
  const [start, end] = [Math.min(...times), Math.max(...times)];
  const x = (time: number) => (end > start ? (100 * (time - start)) / (end - start) : 100).toFixed(2);
  const y = (value: number) => ((100 * (top - value)) / (top - bottom)).toFixed(2);
  // A missing reading leaves a gap, and `h0` makes a dot of a reading that stands alone.
  const line = points.map(({ time, value }, index) => {
    if (value === null) return "";
    return typeof points[index - 1]?.value === "number" ? `L${x(time)} ${y(value)}` : `M${x(time)} ${y(value)}h0`;
  });
  const latest = points.at(-1);
  const range = least === most ? `steady at ${most}${unit}` : `from ${least} to ${most}${unit}`;
  const clock = (time: number) =>
    new Date(time).toLocaleString(
      undefined,
      end - start < HOUR_MS ? { timeStyle: "medium" } : { dateStyle: "short", timeStyle: "short" },
    );
  return h(
    "figure",
    {},
    h("figcaption", {}, title, h("small", {}, end > start ? `${range} over ${span(end - start)}` : "one reading")),
    h(
      "div",
      { class: "scale" },
      [top, (top + bottom) / 2, bottom].map((value) => h("span", {}, `${value}${unit}`)),
    ),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `${title}, ${range}` },
      svg("path", { class: "grid", d: "M0 0H100M0 50H100M0 100H100" }),
      svg("path", { class: "line", d: line.join("") }),
      typeof latest?.value === "number" && svg("path", { class: "dot", d: `M${x(latest.time)} ${y(latest.value)}h0` }),
    ),
    h("div", { class: "times" }, h("span", {}, end > start && clock(start)), h("span", {}, clock(end))),
  );
}
