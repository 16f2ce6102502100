import type { DriveList, DriveRow, SortKey } from "../http/api.ts";
import { type Child, h } from "./dom.ts";
import { card, count, mark, note, plural, quoted, table, verdictBadge, when, withUnit } from "./parts.ts";
import { FILTERS, here, linkTo, listLink } from "./place.ts";

export function listCard(list: DriveList | { problem: string }, now: number): HTMLElement {
  const search = h("input", {
    id: "search",
    type: "search",
    placeholder: "Search serial, model, agent, reason",
    "aria-label": "Search drives",
    "aria-keyshortcuts": "/",
    maxlength: 200,
    autocomplete: "off",
    spellcheck: "false",
  });
  const body = "problem" in list ? note(list.problem, " ", h("a", { href: "?" }, "Show all drives")) : rows(list, now);
  return card("drives", "Drives", search, chips(), body);
}

function chips(): Child {
  const active = [...here()].filter(([key]) => key !== "q" && FILTERS.some((known) => known === key));
  const chip = ([key, value]: [string, string]) =>
    h(
      "a",
      { class: "chip", "data-key": key, href: listLink({ [key]: null }), title: "Remove this filter" },
      key === "attention" && value === "true" ? "needs attention" : [`${key}: `, quoted(value)],
      " ×",
    );
  return active.length > 0 && h("div", { id: "filters" }, active.map(chip));
}

function rows(list: DriveList, now: number): Child {
  if (list.total === 0) {
    if (!FILTERS.some((key) => here().has(key))) return note("No drives yet. They appear as agents report them.");
    return note("No drive matches. ", h("a", { href: "?" }, "Show all drives"));
  }
  const headings = [
    heading("Verdict", "attention"),
    heading("Drive, model*, firmware*", "drive"),
    heading("Agent", "agent"),
    "Attention",
    heading("Temp.*", "temperature", "number"),
    heading("Wear*", "wear", "number"),
    heading("Attested", "age", "number"),
  ];
  const body = list.drives.map((drive) => row(drive, now));
  return [table(headings, body, { class: "drives" }), pager(list)];
}

function heading(label: string, sort: SortKey, style?: string): HTMLElement {
  const chosen = (here().get("sort") ?? "attention") === sort;
  const direction = sort === "drive" || sort === "agent" ? "ascending" : "descending";
  const link = h("a", { href: listLink({ sort: sort === "attention" ? null : sort }) }, label);
  return h("th", { scope: "col", class: style, "aria-sort": chosen && direction }, link);
}

function row(found: DriveRow, now: number): HTMLElement {
  const { agent, drive, concerns } = found;
  const href = linkTo({ agent, drive });
  const number = (label: string, value: Child) => h("td", { class: "number", "data-label": label }, value);
  return h(
    "tr",
    { "data-key": href },
    h("td", {}, verdictBadge(found.verdict)),
    h(
      "th",
      { scope: "row" },
      h("a", { class: "serial", href }, quoted(drive)),
      h("small", {}, quoted(found.model), " · ", quoted(found.firmware)),
    ),
    h("td", { class: "agent" }, quoted(agent)),
    h("td", { class: "concerns" }, concerns.length > 0 && mark("attention", concerns.map(inWords).join(", "))),
    number("Temp.*", withUnit(found.temperatureC, " °C")),
    number("Wear*", withUnit(found.percentageUsed, "%")),
    number("Attested", when(found.attestedAt, now)),
  );
}

export const inWords = (code: string) => code.replace(/[-_]/g, " ");

function pager({ total, offset, limit, drives }: DriveList): HTMLElement {
  const last = Math.floor((total - 1) / limit) * limit;
  const step = (label: string, to: number, possible: boolean) =>
    h(
      "a",
      {
        class: "button",
        href: listLink({ offset: String(possible ? to : offset) }),
        "aria-disabled": !possible && "true",
      },
      label,
    );
  const range = drives.length > 0 ? `${count(offset + 1)}–${count(offset + drives.length)}` : "Past the last";
  return h(
    "footer",
    {},
    h("span", { id: "range", role: "status" }, `${range} of ${plural(total, "drive")}`),
    h("small", {}, "* The agent’s word, unsigned"),
    (total > limit || offset > 0) &&
      h(
        "nav",
        { "aria-label": "Pages" },
        step("Previous", Math.max(0, Math.min(last, offset - limit)), offset > 0),
        step("Next", offset + limit, offset + limit < total),
      ),
  );
}
