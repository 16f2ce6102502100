import type { VerdictName } from "../../attest/verdict.ts";
import type { FirmwareGroup, FleetSummary } from "../http/api.ts";
import { type Child, h, svg } from "./dom.ts";
import { agentsWord, card, count, mark, note, plural, quoted, type Tone, VERDICTS } from "./parts.ts";
import { here, linkTo } from "./place.ts";

const ORDER = Object.keys(VERDICTS) as VerdictName[];

export function tiles(fleet: FleetSummary): HTMLElement {
  const agents = `On ${plural(fleet.agents, "agent")}`;
  const offline = fleet.agentsOffline > 0 ? `, ${count(fleet.agentsOffline)} offline` : "";
  return h(
    "nav",
    { class: "tiles", "aria-label": "Counts by verdict" },
    tile("drive", "All drives", fleet.drives, agents + offline, {}),
    tile("attention", "Need attention", fleet.attention, "Verdict, health or silence", { attention: "true" }),
    ORDER.map((verdict) => {
      const { label, meaning } = VERDICTS[verdict];
      return tile(verdict, label, fleet.verdicts[verdict], meaning, { verdict });
    }),
  );
}

function tile(tone: Tone, label: string, value: number, meaning: string, query: Record<string, string>) {
  const chosen = ["verdict", "attention"].every((key) => here().get(key) === (query[key] ?? null));
  return h(
    "a",
    {
      id: `tile-${tone}`,
      class: `tile ${value > 0 ? tone : "empty"}`,
      href: linkTo(query),
      "aria-current": chosen && "true",
    },
    mark(tone, label),
    h("strong", {}, count(value)),
    h("small", {}, h("span", { class: "if-stale" }, "Last known. "), meaning),
  );
}

export function firmwareCard({ firmware, firmwareOmitted }: FleetSummary): HTMLElement {
  const models = new Map<string, FirmwareGroup[]>();
  for (const group of firmware) models.set(group.model, [...(models.get(group.model) ?? []), group]);
  return card(
    "firmware",
    "Firmware",
    agentsWord(),
    [...models].map(([model, groups]) => modelBlock(model, groups)),
    firmware.length === 0 && note("No drive has reported its firmware."),
    firmwareOmitted > 0 && note(`And ${plural(firmwareOmitted, "rarer version")}. Search finds them.`),
  );
}

function modelBlock(model: string, groups: FirmwareGroup[]): Child {
  const total = groups.reduce((sum, { drives }) => sum + drives, 0);
  const version = ({ firmware, drives, verdicts }: FirmwareGroup) =>
    h(
      "a",
      { class: "version", "data-key": firmware, href: linkTo({ model, firmware }) },
      quoted(firmware),
      verdicts.untrusted > 0 && mark("untrusted", `${count(verdicts.untrusted)} untrusted`),
      h("b", {}, count(drives)),
      svg(
        "svg",
        { class: "bar", "aria-hidden": "true" },
        svg("rect", { width: `${Math.max(1, (100 * drives) / total)}%`, height: "100%" }),
      ),
    );
  return h("div", { class: "model", "data-key": model }, h("h3", {}, quoted(model)), groups.map(version));
}
