// Asks the verifier for what is on the screen, and for nothing more, every few seconds.
import type { DriveDetail, DriveList, FleetSummary } from "../http/api.ts";
import { Refused, read, token } from "./client.ts";
import { listenForControls } from "./controls.ts";
import { type Child, h, update } from "./dom.ts";
import { driveView } from "./drive.ts";
import { frame, type Link, signIn } from "./frame.ts";
import { listCard } from "./list.ts";
import { firmwareCard, tiles } from "./overview.ts";
import { note } from "./parts.ts";
import { here, listQuery } from "./place.ts";

const POLL_MS = 2000;
/** A tab that slept, or whose timers were slowed, must not wake up showing an old pass as live. */
const STALE_AFTER_MS = 8000;

/** What is drawn. It stays, marked as stale, while the verifier cannot be asked. */
let shown: { search: string; fleet: FleetSummary; receivedAt: number; view: (now: number) => Child } | undefined;
let failure: "lost" | "locked" | undefined;
let tokenRefused = false;
let lastList = "?";
let turn = 0;
let timer: number | undefined;

async function load(): Promise<typeof shown> {
  const { search } = location;
  const isDrive = here().has("drive");
  if (!isDrive) lastList = search || "?";
  const [fleet, found] = await Promise.all([
    read<FleetSummary>("fleet"),
    (isDrive ? read<DriveDetail>("drive", here()) : read<DriveList>("drives", listQuery())).catch(asProblem),
  ]);
  const back = () => h("p", {}, h("a", { id: "back", href: lastList }, "← Drives"));
  const view = (now: number): Child => {
    if ("drive" in found) return [back(), driveView(found, now)];
    if (isDrive && "problem" in found) return [back(), note(found.problem)];
    const columns = h("div", { id: "fleet", class: "columns" }, listCard(found, now), firmwareCard(fleet));
    return [h("h1", { class: "unseen" }, "Fleet"), tiles(fleet), columns];
  };
  return { search, fleet, view, receivedAt: Date.now() };
}

function asProblem(error: unknown): { problem: string } {
  if (!(error instanceof Refused && [400, 404].includes(error.status))) throw error;
  return { problem: `This cannot be shown: ${error.message}.` };
}

async function refresh(): Promise<void> {
  const mine = ++turn;
  clearTimeout(timer);
  const result = await load().catch((error) => (error instanceof Refused && error.status === 401 ? "locked" : "lost"));
  if (mine !== turn) return;
  failure = typeof result === "string" ? result : undefined;
  if (typeof result !== "string") shown = result;
  if (failure === "locked") {
    tokenRefused = token.get() !== null;
    token.forget();
    shown = undefined;
  } else timer = window.setTimeout(refresh, POLL_MS);
  draw();
}

function linkState(silentMs: number): Link {
  if (failure) return { state: failure, silentMs: shown && silentMs };
  if (!shown) return { state: "loading" };
  if (silentMs > STALE_AFTER_MS) return { state: "lost", silentMs };
  return shown.fleet.ready ? { state: "live" } : { state: "unready" };
}

function content(silentMs: number): Child {
  if (failure === "locked") return signIn(tokenRefused);
  if (!shown || (failure && shown.search !== location.search)) return note(failure ? "Nothing to show." : "Loading…");
  return shown.view(Date.parse(shown.fleet.at) + silentMs);
}

function draw(): void {
  const silentMs = shown ? Math.max(0, Date.now() - shown.receivedAt) : 0;
  const link = linkState(silentMs);
  document.body.classList.toggle("stale", link.state !== "live");
  const attention = shown?.fleet.attention ? `(${shown.fleet.attention}) ` : "";
  document.title = `${link.state === "live" ? attention : "(not live) "}Sideband fleet`;
  update(document.body, frame(link, content(silentMs)));
  const search = document.querySelector<HTMLInputElement>("#search");
  if (search && search !== document.activeElement) search.value = here().get("q") ?? "";
}

function wake(): void {
  draw();
  if (failure !== "locked") void refresh();
}

listenForControls(refresh);
document.addEventListener("visibilitychange", wake);
setInterval(() => shown && Date.now() - shown.receivedAt > STALE_AFTER_MS && draw(), 1000);
wake();
