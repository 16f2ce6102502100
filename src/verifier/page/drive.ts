import type { Reason } from "../../attest/verdict.ts";
import type { DriveDetail } from "../http/api.ts";
import { type Child, h } from "./dom.ts";
import { evidenceCard } from "./evidence.ts";
import { inWords } from "./list.ts";
import * as parts from "./parts.ts";
import { linkTo } from "./place.ts";
import { plot } from "./plot.ts";
import { chainCard, measurementsCard } from "./signed.ts";

const { agentsWord, card, code, count, facts, mark, note, quoted, verdictBadge, VERDICTS, when, withUnit } = parts;
const EVENT_TONES = { info: "drive", warning: "attention", alert: "untrusted" } as const;

export function driveView(detail: DriveDetail, now: number): Child {
  const { agent, drive, verdict, model, firmware } = detail.drive;
  const title = h(
    "div",
    { class: "title" },
    h("h1", {}, quoted(drive)),
    verdictBadge(verdict),
    h("p", {}, quoted(model), " · ", quoted(firmware), " · on ", h("a", { href: linkTo({ agent }) }, quoted(agent))),
  );
  const judged = [verdictCard(detail, now), findingsCard(detail), measurementsCard(detail), chainCard(detail)];
  const reported = [healthCard(detail, now), eventsCard(detail, now), identityCard(detail)];
  const stack = (...cards: Child[]) => h("div", { class: "stack" }, cards);
  return [
    title,
    h("div", { id: "drive", class: "columns even" }, stack(judged, evidenceCard(detail)), stack(reported)),
  ];
}

function entries(items: Child[]): Child {
  return (
    items.length > 0 &&
    h(
      "ul",
      { class: "entries" },
      items.map((item) => h("li", {}, item)),
    )
  );
}

const explained = (tone: parts.Tone, reason: Reason) => [mark(tone, inWords(reason.code)), quoted(reason.message)];

function verdictCard({ drive, signed, claim }: DriveDetail, now: number): HTMLElement {
  const differs = claim && claim.verdict !== drive.verdict;
  return card(
    "verdict",
    "Verdict",
    h("small", {}, VERDICTS[drive.verdict].meaning),
    entries([
      ...drive.reasons.map((reason) => explained(drive.verdict, reason)),
      ...(signed?.warnings ?? []).map((warning) => explained("attention", warning)),
    ]),
    facts({
      Attested: drive.attestedAt ? ["under a nonce made ", when(drive.attestedAt, now)] : "never",
      [drive.expiresAt && Date.parse(drive.expiresAt) > now ? "Ends" : "Ended"]:
        drive.expiresAt && when(drive.expiresAt, now),
      SPDM: signed?.spdmVersion,
      Algorithms: signed?.algorithms && `${signed.algorithms.signature}, ${signed.algorithms.hash}`,
      "The agent says": claim && [claim.verdict, differs && ", which does not count", " ", agentsWord()],
      "Its reason": (differs || drive.verdict === "unknown") && claim?.reasons[0] && quoted(claim.reasons[0].message),
    }),
  );
}

function findingsCard({ drive: { flags } }: DriveDetail): Child {
  const items = flags.map((flag) => [
    explained(flag.finding ? "untrusted" : "attention", flag),
    flag.finding &&
      h("small", {}, "Blocks a pass until an operator runs ", code("sideband accept"), " for this serial."),
  ]);
  return flags.length > 0 && card("findings", "Fleet findings", null, entries(items));
}

function healthCard({ drive, health, history }: DriveDetail, now: number): HTMLElement {
  if (!health) return card("health", "Health", agentsWord(), note("The agent has reported none."));
  const counter = (digits: string | undefined) => digits && count(BigInt(digits));
  return card(
    "health",
    "Health",
    agentsWord(),
    entries(drive.healthWarnings.map((warning) => mark("attention", quoted(inWords(warning))))),
    facts({
      Temperature: health.temperatureC === null ? quoted(health.temperatureMissing) : `${health.temperatureC} °C`,
      Wear: `${health.percentageUsed}% of rated endurance`,
      "Life left": health.wearForecast && `about ${count(Math.round(health.wearForecast.daysLeft))} days`,
      Spare: health.availableSpare !== undefined && withUnit(health.availableSpare, "%"),
      "Media errors": counter(health.mediaErrors),
      "Power-on hours": counter(health.powerOnHours),
      Reported: when(health.at, now),
    }),
    plot("Temperature", " °C", history, (sample) => sample.temperatureC),
    plot("Wear", "%", history, (sample) => sample.percentageUsed),
  );
}

function eventsCard({ events }: DriveDetail, now: number): HTMLElement {
  const items = events.map(({ type, severity, message, at }) => [
    mark(EVENT_TONES[severity], quoted(inWords(type)), " ", h("small", {}, `${severity}, `, when(at, now))),
    quoted(message),
  ]);
  return card("events", "Events", agentsWord(), entries(items) || note("None since this verifier started."));
}

function identityCard({ drive, inventory }: DriveDetail): HTMLElement {
  const state = (value: string | null) => (value === "offline" ? mark("attention", value) : (value ?? "not heard"));
  const bytes = inventory?.capacityBytes;
  return card(
    "identity",
    "Identity",
    agentsWord(),
    facts({
      Serial: quoted(drive.serial),
      Model: quoted(drive.model),
      Firmware: quoted(drive.firmware),
      Capacity: bytes && `${count(Math.round(Number(bytes) / 1e9))} GB`,
      Address: inventory && quoted(inventory.address),
      Drive: state(drive.state),
      Agent: state(drive.agentState),
    }),
  );
}
