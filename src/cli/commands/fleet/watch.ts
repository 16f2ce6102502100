import type { Report } from "../../../drive/operation.ts";
import { Backoff } from "../../../wire/backoff.ts";
import { systemClock as clock } from "../../../wire/clock.ts";
import { messageOf, TransportError } from "../../../wire/errors.ts";
import { note } from "../../output.ts";
import { type FleetLink, type FleetSource, openFleet } from "./link.ts";
import { type FleetRow, fingerprintOf, fleetReport } from "./report.ts";

const REDRAW_MS = 1000;
const LONGEST_RETRY_MS = 10_000;
const CLEAR = "\x1b[H\x1b[2J";

export interface Watch {
  rowsOf(link: FleetLink): FleetRow[];
  print(report: Report): Promise<void>;
  /** Redraws one screen. Otherwise a whole report is added at each change. */
  inPlace: boolean;
  stopped: Promise<void>;
}

/** Closes the link. While the broker is away it shows nothing, and afterwards it reads everything again. */
export async function watchFleet(first: FleetLink, source: FleetSource, watch: Watch): Promise<void> {
  const stop = new AbortController();
  void watch.stopped.then(() => stop.abort());
  for (let link: FleetLink | undefined = first; link; link = await reopen(source, stop.signal)) {
    const lost = await follow(link, watch, stop.signal).finally(link.close);
    if (!lost) return;
    if (watch.inPlace) process.stdout.write(CLEAR);
    note(`Lost the broker (${messageOf(lost)}): the verdicts shown may no longer hold. Reconnecting.`);
  }
}

async function follow(link: FleetLink, { rowsOf, print, inPlace }: Watch, stop: AbortSignal) {
  let lost: Error | undefined;
  void link.ended.then((reason) => {
    lost = reason;
  });
  for (let shown = ""; !stop.aborted && !lost; await pause(REDRAW_MS, stop)) {
    const rows = rowsOf(link);
    const [report, fingerprint] = [fleetReport(rows), fingerprintOf(rows)];
    if (inPlace) {
      process.stdout.write(CLEAR);
      await print({ ...report, text: () => fitted(report.text()) });
    } else if (fingerprint !== shown) await print(report);
    shown = fingerprint;
  }
  return lost;
}

/** The first rows need attention most, so they and the summary stay on the screen. */
function fitted(text: string): string {
  const [height, width] = [process.stdout.rows || 24, process.stdout.columns || 80];
  const lines = text.split("\n").map((line) => line.slice(0, width));
  const kept = Math.max(2, height - 3);
  if (lines.length <= kept + 2) return lines.join("\n");
  return [...lines.slice(0, kept), `and ${lines.length - 2 - kept} more`, lines.at(-1)].join("\n");
}

async function reopen(source: FleetSource, stop: AbortSignal): Promise<FleetLink | undefined> {
  const backoff = new Backoff(REDRAW_MS, LONGEST_RETRY_MS);
  for (;;) {
    await pause(backoff.next(), stop);
    if (stop.aborted) return undefined;
    try {
      return await openFleet(source);
    } catch (error) {
      if (!(error instanceof TransportError)) throw error;
    }
  }
}

function pause(ms: number, stop: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      cancel();
      stop.removeEventListener("abort", end);
      resolve();
    };
    const cancel = clock.after(stop.aborted ? 0 : ms, end);
    stop.addEventListener("abort", end);
  });
}
