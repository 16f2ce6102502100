import type { Names } from "../../fleet/place.ts";
import { type FleetVerdict, isRetired } from "../../fleet/verdicts.ts";
import type { Clock } from "../../wire/clock.ts";
import { InputError, RefusedError } from "../../wire/errors.ts";
import { printable } from "../../wire/text.ts";
import { type Acceptance, acceptanceMessage } from "../acceptance.ts";
import type { VerifierSetup } from "../setup.ts";
import { asOperator } from "./link.ts";

export interface AcceptRequest {
  serial: string;
  deviceKey?: string | undefined;
  agent?: string | undefined;
  dryRun?: boolean | undefined;
}

export type Finding = Acceptance & Names & { message: string };

/** Signs an acceptance of each finding that blocks the serial now. */
export function acceptFindings(setup: VerifierSetup, request: AcceptRequest, clock: Clock): Promise<Finding[]> {
  return asOperator(setup, clock, async ({ view, key, publish }) => {
    const verdicts = view.verdicts().filter(({ identity }) => identity?.serial === request.serial);
    const findings = findingsOf(verdicts, request);
    for (const { serial, deviceKey, code, finding } of request.dryRun ? [] : findings) {
      await publish(acceptanceMessage({ serial, deviceKey, code, finding }, key, clock.now()));
    }
    return findings;
  });
}

export function findingsOf(
  verdicts: FleetVerdict[],
  { serial, deviceKey: wanted, agent: only }: AcceptRequest,
): Finding[] {
  const name = printable(serial);
  if (verdicts.length === 0) {
    throw new RefusedError(
      "unknown-serial",
      `the broker holds no verdict on the serial ${name} under this verifier's key`,
    );
  }
  // Whoever removes a clone and accepts the original must not let the clone back in.
  const places = verdicts.filter((verdict) => !isRetired(verdict) && verdict.agent === (only ?? verdict.agent));
  const findings = places.flatMap(({ agent, drive, deviceKey, flags }) =>
    flags.flatMap(({ code, message, finding }) =>
      finding && deviceKey && (wanted ?? deviceKey) === deviceKey
        ? [{ agent, drive, serial, deviceKey, code, message, finding }]
        : [],
    ),
  );
  const keys = new Map(findings.map(({ deviceKey, agent, drive }) => [deviceKey, `${deviceKey} at ${agent}/${drive}`]));
  if (keys.size === 0)
    throw new RefusedError(
      "nothing-to-accept",
      `no finding blocks ${name}${wanted ? " with that key" : ""}${only === undefined ? "" : " at that agent"}`,
    );
  if (keys.size > 1) {
    throw new InputError(
      "several-keys",
      `${name} has findings on several keys: ${printable([...keys.values()].join(", "))}`,
      {
        hint: "Choose one with --device-key.",
      },
    );
  }
  return findings;
}
