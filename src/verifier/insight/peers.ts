import { placeOf } from "../../fleet/place.ts";
import type { Flag } from "../../fleet/verdicts.ts";
import type { Clock } from "../../wire/clock.ts";
import { type Draft, isPresent } from "../drafts.ts";
import { batched } from "../timers.ts";

export const DIFFERS_FROM_PEERS = "differs-from-peers";

interface Cohort {
  name: string;
  members: Map<string, Draft["measurements"]>;
  /** By index, the value that most members share. An index that is each drive's own has none. */
  usual: Map<number, string>;
  /** The members that `usual` does not yet take into account. */
  uncounted: Set<string>;
}

/** Compares authentic drives of one maker, model and firmware. A cohort is counted at intervals, not for each drive. */
export class Peers {
  readonly #cohorts = new Map<string, Cohort>();
  readonly #byPlace = new Map<string, Cohort>();
  readonly #recount: (cohort: Cohort) => void;
  readonly #onChange: (places: Iterable<string>) => void;

  constructor(clock: Clock, delayMs: number, onChange: (places: Iterable<string>) => void) {
    this.#recount = batched(clock, delayMs, (cohort) => this.#count(cohort));
    this.#onChange = onChange;
  }

  put(verdict: Draft, now: number): void {
    const place = placeOf(verdict);
    const name = isPresent(verdict, now) ? cohortOf(verdict) : undefined;
    const old = this.#byPlace.get(place);
    if (old && old.name !== name) {
      old.members.delete(place);
      this.#byPlace.delete(place);
      this.#recount(old);
    }
    if (name === undefined) return;
    const cohort = this.#cohorts.get(name) ?? { name, members: new Map(), usual: new Map(), uncounted: new Set() };
    const before = cohort.members.get(place);
    this.#cohorts.set(name, cohort);
    this.#byPlace.set(place, cohort);
    cohort.members.set(place, verdict.measurements);
    if (before && valuesOf(before) === valuesOf(verdict.measurements)) return;
    cohort.uncounted.add(place);
    this.#recount(cohort);
  }

  countNow(): void {
    for (const cohort of this.#cohorts.values()) this.#count(cohort);
  }

  /** None until the drive itself has been counted, since it may be what tips the majority. */
  flagsOf(draft: Draft): Flag[] {
    const cohort = this.#cohorts.get(cohortOf(draft) ?? "");
    const counted = cohort?.members.get(placeOf(draft));
    if (!cohort || !counted || cohort.uncounted.has(placeOf(draft))) return [];
    if (valuesOf(counted) !== valuesOf(draft.measurements)) return [];
    const { usual } = cohort;
    const own = new Map(draft.measurements.map(({ index, value }) => [index, value]));
    const odd = [...usual].flatMap(([index, value]) => (own.get(index) === value ? [] : [index])).sort((a, b) => a - b);
    const message = `measurement ${odd.join(", ")} differs from that of most drives with this model and firmware`;
    return odd.length > 0 ? [{ code: DIFFERS_FROM_PEERS, message }] : [];
  }

  #count(cohort: Cohort): void {
    const { name, members, usual: before } = cohort;
    if (members.size === 0 && this.#cohorts.get(name) === cohort) this.#cohorts.delete(name);
    const counts = new Map<string, number>();
    const usual = new Map<number, string>();
    for (const measurements of members.values()) {
      for (const { index, value } of measurements) {
        const count = (counts.get(`${index}:${value}`) ?? 0) + 1;
        counts.set(`${index}:${value}`, count);
        if (count > 1 && count > members.size / 2) usual.set(index, value);
      }
    }
    cohort.usual = usual;
    const changed = usual.size !== before.size || [...usual].some(([index, value]) => before.get(index) !== value);
    this.#onChange(changed ? members.keys() : cohort.uncounted);
    cohort.uncounted = new Set();
  }
}

function cohortOf({ deviceKey, identity, chain, algorithms }: Draft): string | undefined {
  if (!deviceKey || !identity) return undefined;
  return JSON.stringify([chain?.anchor?.keyDigest, identity.model, identity.firmware, algorithms?.hash]);
}

function valuesOf(measurements: Draft["measurements"]): string {
  return measurements.map(({ index, value }) => `${index}:${value}`).join();
}
