import { hostname } from "node:os";
import { resolve } from "node:path";
import * as z from "zod/mini";
import { parseAddress } from "../drive/address.ts";
import { VIAS } from "../drive/spdm.ts";
import {
  DESPITE_FAULTS,
  duration,
  formatVersion,
  listenAddress,
  logLevel,
  mqttSettings,
  parsedText,
  pathFrom,
  trustPaths,
} from "../fleet/service/settings.ts";
import { BASELINE_MTU, MAX_SMBUS_MTU } from "../mctp/packet.ts";
import { InputError } from "../wire/errors.ts";
import { thresholdSettings } from "./health/thresholds.ts";
import { commandSettings, operatorSettings } from "./remote/operators.ts";

const MAX_NAME_LENGTH = 255;
const MAX_DRIVES = 4096;
const DEFAULT_INTERVALS = { health: 10_000, smart: 300_000, attest: 3_600_000 };
const SLOTS = [0, 1, 2, 3, 4, 5, 6, 7, 15];

/** Paths are absolute and durations are milliseconds. */
export type AgentConfig = z.output<ReturnType<typeof agentSchema>>;

/** Relative paths start at `folder`. */
export function agentSchema(folder: string) {
  const interval = (name: keyof typeof DEFAULT_INTERVALS) => z._default(duration, DEFAULT_INTERVALS[name]);
  const intervals = z.strictObject({
    health: interval("health"),
    smart: interval("smart"),
    attest: interval("attest"),
  });
  const attestation = z.strictObject({
    via: z._default(z.enum(VIAS), "auto"),
    secure: z._default(z.boolean(), false),
    slot: z.optional(z.literal(SLOTS, "must be 0 to 7, or 15 for a provisioned key")),
  });
  const drives = z
    .array(driveAddress(folder))
    .check(
      z.minLength(1, "must not be empty; leave the key out to discover the drives"),
      z.maxLength(MAX_DRIVES),
      noRepeats,
    );
  return z.strictObject({
    version: formatVersion,
    agent: z._default(z.string().check(z.minLength(1), z.maxLength(MAX_NAME_LENGTH)), hostname),
    stateDir: z.optional(pathFrom(folder)),
    mqtt: mqttSettings(folder),
    trust: trustPaths(folder),
    policy: z.optional(pathFrom(folder)),
    drives: z.optional(drives),
    intervals: z.prefault(intervals, {}),
    attestation: z.prefault(attestation, {}),
    thresholds: thresholdSettings,
    linkConcurrency: z.optional(z.int().check(z.minimum(1), z.maximum(MAX_DRIVES))),
    mtu: z.optional(z.int().check(z.minimum(BASELINE_MTU), z.maximum(MAX_SMBUS_MTU))),
    quirks: z.optional(pathFrom(folder)),
    listen: z.optional(listenAddress),
    logLevel,
    operators: operatorSettings(folder),
    commands: commandSettings,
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

const noRepeats = z.superRefine<string[]>((addresses, { issues }) => {
  if (!Array.isArray(addresses)) return;
  const faulty = new Set(issues.map(({ path }) => path?.[0]));
  const seen = new Set<string>();
  for (const [index, address] of addresses.entries()) {
    if (faulty.has(index)) continue;
    if (seen.has(address)) issues.push({ code: "custom", path: [index], input: address, message: "is listed twice" });
    seen.add(address);
  }
}, DESPITE_FAULTS);
