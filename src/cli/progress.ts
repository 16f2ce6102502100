import type { Progress } from "../drive/operation.ts";
import { printable } from "../wire/text.ts";

const CLEAR_LINE = "\r\x1b[K";

/** Keeps one line of a terminal up to date while `work` runs. Elsewhere it prints nothing. */
export async function withProgress<T>(work: (show: (progress: Progress) => void) => Promise<T>): Promise<T> {
  let shown = "";
  try {
    return await work(({ step, fraction }) => {
      const line = printable(fraction === undefined ? step : `${step}: ${Math.floor(100 * fraction)}%`);
      if (!process.stderr.isTTY || line === shown) return;
      process.stderr.write(CLEAR_LINE + line);
      shown = line;
    });
  } finally {
    if (shown) process.stderr.write(CLEAR_LINE);
  }
}

/** As `withProgress`, for work that may take long unattended: a log gets a line for each step, and each tenth of it. */
export function withLoggedProgress<T>(work: (show: (progress: Progress) => void) => Promise<T>): Promise<T> {
  if (process.stderr.isTTY) return withProgress(work);
  let shown = "";
  return work(({ step, fraction }) => {
    const line = printable(fraction === undefined ? step : `${step}: ${10 * Math.floor(10 * fraction)}%`);
    if (line !== shown) process.stderr.write(`${line}\n`);
    shown = line;
  });
}
