import type { Names } from "../../fleet/place.ts";
import { encodeMessage } from "../../fleet/topics.ts";
import { isRetired, RETIRED } from "../../fleet/verdicts.ts";
import { RefusedError } from "../../wire/errors.ts";
import { isoTime } from "../../wire/time.ts";
import { concluded } from "../drafts.ts";
import { signVerdict } from "../token.ts";
import type { OperatorLink } from "./link.ts";

/** A place must match both names, where they are given. */
export interface RetireRequest {
  agent?: string | undefined;
  drive?: string | undefined;
  dryRun?: boolean | undefined;
}

/**
 * Ends the verdicts of the matching places whose drive is gone, in a form that lists leave out. The verdicts stay on the
 * broker, since they are all that remembers the keys and findings there.
 */
export async function retire(
  { view, key, publish }: OperatorLink,
  request: RetireRequest,
  now: number,
): Promise<{ retired: Names[]; online: Names[] }> {
  const matching = view
    .verdicts()
    .filter(({ agent, drive }) => agent === (request.agent ?? agent) && drive === (request.drive ?? drive));
  if (matching.length === 0) {
    throw new RefusedError("unknown-drive", "the broker holds no verdict on such a drive under this verifier's key");
  }
  const online = matching.filter((verdict) => view.isOnline(verdict));
  const gone = matching.filter((verdict) => !view.isOnline(verdict) && !isRetired(verdict));
  if (gone.length === 0) {
    const why = online.length > 0 ? "a drive that is online cannot be retired" : "it is retired already";
    throw new RefusedError("nothing-to-retire", `nothing to retire: ${why}`);
  }
  const namesOf = ({ agent, drive }: Names) => ({ agent, drive });
  for (const { token: _, memory, ...held } of request.dryRun ? [] : gone) {
    const ended = { ...memory, stage: "ended" as const, cause: RETIRED, revision: memory.revision + 1 };
    const verdict = signVerdict(concluded({ ...held, at: isoTime(now), memory: ended }), key);
    await publish(encodeMessage("verdict", namesOf(held), verdict));
  }
  return { retired: gone.map(namesOf), online: online.map(namesOf) };
}
