import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";

const data = resolve(process.env.SIDEBAND_SHARED ?? "../shared", "data");

export const sharedPath = (...parts) => join(data, ...parts);
export const sharedBytes = (...parts) => new Uint8Array(readFileSync(sharedPath(...parts)));
export const sharedText = (...parts) => readFileSync(sharedPath(...parts), "utf8");
export const sharedJson = (...parts) => JSON.parse(sharedText(...parts));

/** A suite on the outside reference data. Without the data it is skipped, or fails under CI. */
export function describeShared(name, body) {
  if (existsSync(data)) return describe(name, body);
  const why = `${name}: no reference data at ${data} (set SIDEBAND_SHARED)`;
  if (process.env.CI === "true") throw new Error(why);
  process.stderr.write(`skipped ${why}\n`);
  test.skip(name, () => {});
}
