import { hostname } from "node:os";
import { dirname, resolve } from "node:path";
import * as z from "zod/mini";
import { parseAddress } from "../drive/address.ts";
import { SIM_TRUST } from "../drive/trust.ts";
import { duration, formatVersion, mqttSettings, parsedText, pathFrom, resolvePath } from "../fleet/settings.ts";
import { InputError } from "../wire/errors.ts";
import { readYamlFile } from "../wire/yaml-file.ts";

const MAX_NAME_LENGTH = 255;
const MAX_DRIVES = 4096;
const DEFAULT_INTERVALS = { health: 10_000, smart: 300_000, attest: 3_600_000 };

/** Paths are absolute and durations are milliseconds. */
export type AgentConfig = z.output<ReturnType<typeof schemaFor>>;

export function readAgentConfig(path: string): AgentConfig {
  return readYamlFile(path, schemaFor(dirname(resolve(path))), "bad-config");
}

function schemaFor(folder: string) {
  const interval = (name: keyof typeof DEFAULT_INTERVALS) => z._default(duration, DEFAULT_INTERVALS[name]);
  const intervals = z.strictObject({
    health: interval("health"),
    smart: interval("smart"),
    attest: interval("attest"),
  });
  const trustPath = parsedText((text) => (text === SIM_TRUST ? text : resolvePath(folder, text)));
  const listDrives = 'must list the drives, as in ["mctp:1,9"]: this release cannot discover them';
  return z.strictObject({
    version: formatVersion,
    agent: z._default(z.string().check(z.minLength(1), z.maxLength(MAX_NAME_LENGTH)), hostname),
    stateDir: z.optional(pathFrom(folder)),
    mqtt: mqttSettings(folder),
    trust: z.array(trustPath).check(z.minLength(1)),
    drives: z.array(driveAddress(folder), listDrives).check(z.minLength(1), z.maxLength(MAX_DRIVES), noRepeats),
    intervals: z._default(intervals, DEFAULT_INTERVALS),
    // Ignoring these would leave an operator believing in a check that never runs.
    policy: z.optional(z.never("this release cannot apply a policy; remove the key")),
    operators: z.optional(z.never("this release takes no remote commands; remove the key")),
  });
}

function driveAddress(folder: string) {
  return parsedText((text) => {
    const address = parseAddress(text);
    if (address.kind === "spdm-emu" || address.kind === "spdm-socket") {
      throw new InputError("spdm-only", `${text} has no serial number or health to report`, {
        hint: "Use `sideband attest` on it.",
      });
    }
    if (address.kind !== "mctp-serial") return text;
    const endpoint = text.slice(text.lastIndexOf(","));
    return `${address.kind}:${resolve(folder, address.path)}${endpoint}`;
  }, 'must be an address in quotes, such as "mctp:1,9"');
}

const noRepeats = z.check<string[]>(({ value, issues }) => {
  const seen = new Set<string>();
  for (const [index, address] of value.entries()) {
    if (seen.has(address)) issues.push({ code: "custom", path: [index], input: address, message: "is listed twice" });
    seen.add(address);
  }
});
