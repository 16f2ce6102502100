import {
  CHALLENGE_PROVISIONED_KEY,
  decodeChallengeAuth,
  encodeChallenge,
  maxChallengeAuthLength,
  SummaryType,
} from "../messages/challenge.ts";
import { NONCE_SIZE, PROVISIONED_KEY_SLOT } from "../messages/header.ts";
import { call } from "./call.ts";
import { echoing, newContext } from "./context.ts";
import type { Connection, Link } from "./link.ts";

/** Has the slot's key sign the conversation so far. The signature is recorded, not checked. */
export async function challenge(link: Link, connection: Connection, slot: number): Promise<void> {
  const context = newContext(link, connection);
  const named = slot === PROVISIONED_KEY_SLOT ? CHALLENGE_PROVISIONED_KEY : slot;
  const fields = { slot: named, summaryType: SummaryType.none, nonce: link.random(NONCE_SIZE), context };
  const ask = {
    request: encodeChallenge(connection.version, fields),
    maxResponseLength: maxChallengeAuthLength(connection, fields),
  };
  await call(link, connection, ask, (bytes) => echoing(context, decodeChallengeAuth(bytes, connection, fields)));
}
