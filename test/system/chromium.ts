import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export function launchChromium() {
  const places = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = places.find((path) => existsSync(path));
  if (!executablePath) throw new Error("chromium is not on the PATH; on Debian, install the package chromium");
  return chromium.launch({ executablePath, args: FLAGS });
}

/** Saved only where SIDEBAND_SCREENSHOTS names a folder, for people to look at. */
export async function screenshot(page, name, options = { fullPage: true }) {
  const folder = process.env.SIDEBAND_SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`), ...options });
}
