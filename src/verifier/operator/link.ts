import { randomUUID } from "node:crypto";
import { Connection } from "../../fleet/mqtt/connection.ts";
import type { Key } from "../../fleet/signing/keys.ts";
import { type Publication, topicOf } from "../../fleet/topics.ts";
import { FleetView } from "../../fleet/view/view.ts";
import { type Clock, Deadline, sleep } from "../../wire/clock.ts";
import { InputError, TransportError } from "../../wire/errors.ts";
import { CatchUp } from "../catch-up.ts";
import type { VerifierSetup } from "../setup.ts";

const CONNECT_MS = 5000;

export interface OperatorLink {
  /** The retained verdicts that the key signed, and which agents and drives are online. */
  view: FleetView;
  key: Key;
  publish(publication: Publication): Promise<void>;
}

/** For a command that signs with the verifier's key. What it publishes is retained, so no verifier need be running. */
export async function asOperator<T>(
  { key, dialer }: VerifierSetup,
  clock: Clock,
  use: (link: OperatorLink) => Promise<T>,
): Promise<T> {
  if (!key) {
    throw new InputError("no-key", "the configuration leads to no signing key", {
      hint: "Set key or stateDir as the running verifier has it.",
    });
  }
  const view = new FleetView({ clock, keys: [key] });
  const heard = { all: false, lost: false, trouble: "" };
  const warn = (fields: { reason?: string }, message: string) => {
    heard.trouble = `${message}: ${fields.reason}`;
  };
  const logger = { info() {}, warn, error: warn };
  const catchUp = new CatchUp(["verdict", "driveStatus"], { clock, logger });
  const connection = new Connection(dialer, {
    clock,
    logger,
    clientId: `sideband-operator-${randomUUID()}`,
    catchUp: (session) => catchUp.run(session),
    onConnect() {
      heard.all = true;
    },
    onDisconnect() {
      heard.lost = true;
    },
    onMessage(message, retained) {
      if (retained) catchUp.note(topicOf(message.kind, message.names));
      view.feed(message);
    },
  });
  try {
    const deadline = new Deadline(clock, CONNECT_MS);
    while (!heard.all && !heard.lost && (connection.connected || deadline.remainingMs > 0)) await sleep(clock, 20);
    if (!heard.all) {
      throw new TransportError("unreachable", `${dialer.url}: ${heard.trouble || "the broker does not answer"}`);
    }
    return await use({ view, key, publish: (publication) => connection.publish(publication) });
  } finally {
    await connection.close();
  }
}
