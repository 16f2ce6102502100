import { randomUUID } from "node:crypto";
import type { Key } from "../fleet/commands/keys.ts";
import { Connection } from "../fleet/connection.ts";
import { type Message, topicOf } from "../fleet/topics.ts";
import { type FleetVerdict, isGenuine, supersedes } from "../fleet/verdicts.ts";
import { type Names, placeOf } from "../fleet/view.ts";
import { type Clock, Deadline, sleep } from "../wire/clock.ts";
import { InputError, RefusedError, TransportError } from "../wire/errors.ts";
import { printable } from "../wire/text.ts";
import { type Acceptance, acceptanceMessage } from "./acceptance.ts";
import { CatchUp } from "./catch-up.ts";
import type { VerifierSetup } from "./setup.ts";

const CONNECT_MS = 5000;

export interface AcceptRequest {
  serial: string;
  deviceKey?: string | undefined;
  dryRun?: boolean | undefined;
}

export type Finding = Acceptance & Names & { message: string };

/** Signs an acceptance of each finding that blocks the serial now. It is retained, so no verifier need be running. */
export async function acceptFindings(
  { key, dialer }: VerifierSetup,
  request: AcceptRequest,
  clock: Clock,
): Promise<Finding[]> {
  if (!key) {
    throw new InputError("no-key", "the configuration leads to no signing key", {
      hint: "Set key or stateDir as the running verifier has it.",
    });
  }
  const verdicts = new Map<string, FleetVerdict>();
  const heard = { all: false, lost: false, trouble: "" };
  const warn = (fields: { reason?: string }, message: string) => {
    heard.trouble = `${message}: ${fields.reason}`;
  };
  const logger = { info() {}, warn, error: warn };
  const catchUp = new CatchUp(["verdict"], { clock, logger });
  const connection = new Connection(dialer, {
    clock,
    logger,
    clientId: `sideband-accept-${randomUUID()}`,
    catchUp: (session) => catchUp.run(session),
    onConnect() {
      heard.all = true;
    },
    onDisconnect() {
      heard.lost = true;
    },
    onMessage(message, retained) {
      if (retained) catchUp.note(topicOf(message.kind, message.names));
      keepLatest(verdicts, message, request.serial, key);
    },
  });
  try {
    const deadline = new Deadline(clock, CONNECT_MS);
    while (!heard.all && !heard.lost && (connection.connected || deadline.remainingMs > 0)) await sleep(clock, 20);
    if (!heard.all) {
      throw new TransportError("unreachable", `${dialer.url}: ${heard.trouble || "the broker does not answer"}`);
    }
    const findings = findingsOf([...verdicts.values()], request);
    for (const { serial, deviceKey, code, finding } of request.dryRun ? [] : findings) {
      await connection.publish(acceptanceMessage({ serial, deviceKey, code, finding }, key, clock.now()));
    }
    return findings;
  } finally {
    await connection.close();
  }
}

function keepLatest(
  verdicts: Map<string, FleetVerdict>,
  { kind, names, payload }: Message,
  serial: string,
  key: Key,
): void {
  if (kind !== "verdict" || payload.identity?.serial !== serial || !isGenuine(payload, names, [key])) return;
  const held = verdicts.get(placeOf(names));
  if (!held || supersedes(payload, held)) verdicts.set(placeOf(names), payload);
}

export function findingsOf(verdicts: FleetVerdict[], { serial, deviceKey: wanted }: AcceptRequest): Finding[] {
  const name = printable(serial);
  if (verdicts.length === 0) {
    throw new RefusedError(
      "unknown-serial",
      `the broker holds no verdict on the serial ${name} under this verifier's key`,
    );
  }
  const findings = verdicts.flatMap(({ agent, drive, deviceKey, flags }) =>
    flags.flatMap(({ code, message, finding }) =>
      finding && deviceKey && (wanted ?? deviceKey) === deviceKey
        ? [{ agent, drive, serial, deviceKey, code, message, finding }]
        : [],
    ),
  );
  const keys = new Map(findings.map(({ deviceKey, agent, drive }) => [deviceKey, `${deviceKey} at ${agent}/${drive}`]));
  if (keys.size === 0)
    throw new RefusedError("nothing-to-accept", `no finding blocks ${name}${wanted ? " with that key" : ""}`);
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
