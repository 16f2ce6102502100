import type { VerdictName } from "../../attest/verdict.ts";
import { type Attributes, type Child, h, svg } from "./dom.ts";

const RING = "M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13z";
const SHIELD = "M8 1.3l5.6 2v4.4c0 3.3-2.3 5.7-5.6 7c-3.3-1.3-5.6-3.7-5.6-7V3.3z";
const TICK = "M5.4 8l1.9 1.9l3.4-3.7";
/** Each state has a shape and a word of its own, so none rests on colour. */
const ICONS = {
  trusted: SHIELD + TICK,
  authentic: RING + TICK,
  untrusted: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4",
  unknown: `${RING}M6.2 6.3a1.8 1.8 0 1 1 2.6 1.6c-.5.3-.8.6-.8 1.1M8 11.4v.1`,
  attention: "M8 1.8l6.7 12H1.3zM8 6.3v3.2M8 11.6v.1",
  drive: "M1.5 4.5h13v7h-13zM4 7v2M6.5 7v2M11.5 8h.5",
};
export type Tone = keyof typeof ICONS;

export const VERDICTS: Record<VerdictName, { label: string; meaning: string }> = {
  untrusted: { label: "Untrusted", meaning: "A check failed" },
  unknown: { label: "Unknown", meaning: "No current evidence" },
  authentic: { label: "Authentic", meaning: "Genuine; no policy set" },
  trusted: { label: "Trusted", meaning: "Genuine; meets policy" },
};

export const NONE = "–";

export function icon(tone: Tone): SVGElement {
  return svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: ICONS[tone] }));
}

export function mark(tone: Tone, ...text: Child[]): HTMLElement {
  return h("span", { class: `mark ${tone}` }, icon(tone), h("span", {}, text));
}

export function verdictBadge(verdict: VerdictName): HTMLElement {
  const stale = h("span", { class: "if-stale" }, "Was ");
  return h("span", { class: `badge ${verdict}` }, icon(verdict), h("span", {}, stale, VERDICTS[verdict].label));
}

/** Someone else's text, which must not reorder what stands beside it. */
export const quoted = (text: string | null | undefined) => h("bdi", {}, text === "" ? "(empty)" : (text ?? NONE));
export const code = (text: string | null | undefined) => h("code", {}, text ?? NONE);
export const note = (...text: Child[]) => h("p", { class: "note" }, text);
export const agentsWord = () => h("span", { class: "tag" }, "Agent’s word, unsigned");

export function card(id: string, title: string, aside: Child, ...body: Child[]): HTMLElement {
  const heading = h("header", {}, h("h2", { id: `${id}-title` }, title), aside);
  return h("section", { id, class: "card", "aria-labelledby": `${id}-title`, tabindex: -1 }, heading, body);
}

export function table(headings: (string | HTMLElement)[], rows: Child[], attributes: Attributes = {}): HTMLElement {
  const cells = headings.map((each) => (typeof each === "string" ? h("th", { scope: "col" }, each) : each));
  return h("table", attributes, h("thead", {}, h("tr", {}, cells)), h("tbody", {}, rows));
}

/** Leaves out the facts that have no value. */
export function facts(entries: Record<string, Child>): HTMLElement {
  const known = Object.entries(entries).filter(([, value]) => value || value === 0);
  return h(
    "dl",
    {},
    known.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

export const count = (value: number | bigint) => value.toLocaleString("en-US");
export const plural = (value: number, noun: string) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const withUnit = (value: number | null | undefined, unit: string) =>
  typeof value === "number" ? `${value}${unit}` : NONE;

export function span(ms: number): string {
  const seconds = Math.round(Math.abs(ms) / 1000);
  if (seconds < 90) return `${seconds} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

/** `now` is the verifier's time: the browser's clock may be wrong. */
export function when(at: string | null | undefined, now: number): Child {
  if (!at) return NONE;
  const ago = now - Date.parse(at);
  return h("time", { datetime: at, title: at }, ago < -1000 ? `in ${span(ago)}` : `${span(ago)} ago`);
}
