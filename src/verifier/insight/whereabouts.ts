import { placeOf } from "../../fleet/place.ts";
import { nonceTimeOf } from "../../fleet/verdicts.ts";
import { type Draft, isPresent } from "../drafts.ts";

/** The earliest come first, so a newcomer always meets some of them. */
const MAX_RIVALS = 8;

/** Where each device key, under one serial, is thought to be now. */
export class Whereabouts {
  readonly #holders = new Map<string, Map<string, Draft>>();

  replace(before: Draft | undefined, after: Draft, now: number): void {
    const [old, name] = [before && nameOf(before), isPresent(after, now) ? nameOf(after) : undefined];
    if (old !== undefined && old !== name) {
      this.#holders.get(old)?.delete(placeOf(after));
      if (this.#holders.get(old)?.size === 0) this.#holders.delete(old);
    }
    if (name !== undefined) this.#holders.set(name, (this.#holders.get(name) ?? new Map()).set(placeOf(after), after));
  }

  /** The verdicts that have the same drive somewhere else. */
  rivalsOf(draft: Draft, now: number): Draft[] {
    const rivals: Draft[] = [];
    for (const [place, other] of this.#holders.get(nameOf(draft) ?? "") ?? []) {
      if (place !== placeOf(draft) && isPresent(other, now) && rivals.push(other) >= MAX_RIVALS) break;
    }
    return rivals;
  }
}

/** Whether `a` signed after `b` had arrived. Of the two ends of a move, only the new one can have. */
export function signedAfterArrival(a: Draft, b: Draft): boolean {
  return nonceTimeOf(a) > Date.parse(b.memory.since);
}

export function arrivedBefore(a: Draft, b: Draft): boolean {
  return a.memory.since + placeOf(a) < b.memory.since + placeOf(b);
}

function nameOf({ deviceKey, identity }: Draft): string | undefined {
  return deviceKey && identity ? deviceKey + identity.serial : undefined;
}
