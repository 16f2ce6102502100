import { placeOf } from "../../fleet/place.ts";
import type { Flag } from "../../fleet/verdicts.ts";
import { printable } from "../../wire/text.ts";
import type { Challenger } from "../challenger.ts";
import type { Context } from "../context.ts";
import { type Draft, isPresent, lowered, MAYBE_MOVED } from "../drafts.ts";
import { KeyRegister } from "./key-register.ts";
import { DIFFERS_FROM_PEERS, Peers } from "./peers.ts";
import { arrivedBefore, signedAfterArrival, Whereabouts } from "./whereabouts.ts";

/** What only the fleet can see. */
export class Insight {
  readonly keys: KeyRegister;
  readonly peers: Peers;
  readonly #whereabouts = new Whereabouts();
  readonly #context: Context;
  readonly #challenger: Challenger;
  readonly #onChange: (place: string) => void;

  /** `onChange` hears of each place whose flags may have changed. */
  constructor(context: Context, challenger: Challenger, onChange: (place: string) => void) {
    this.#context = context;
    this.#challenger = challenger;
    this.#onChange = onChange;
    this.keys = new KeyRegister(onChange);
    this.peers = new Peers(context.clock, context.timing.delayMs, (places) => {
      for (const place of places) onChange(place);
    });
  }

  /** `isNews` is false for a mere revision, which must set off no others. */
  replace(before: Draft | undefined, after: Draft, isNews: boolean): void {
    const now = this.#context.clock.now();
    this.#whereabouts.replace(before, after, now);
    this.peers.put(after, now);
    if (!isNews) return;
    if (before && before.deviceKey !== after.deviceKey) this.recheckRivals(before);
    this.recheckRivals(after);
  }

  recheckRivals(verdict: Draft): void {
    for (const rival of this.#whereabouts.rivalsOf(verdict, this.#context.clock.now())) this.#onChange(placeOf(rival));
  }

  /**
   * Sets the draft's flags. Unless it is `thorough`, it clears none that no operator accepted, so that instances
   * which see the fleet differently do not undo each other's work for ever.
   */
  flagged(given: Draft, thorough: boolean): Draft {
    const now = this.#context.clock.now();
    const kept = (wanted: string) => given.flags.filter(({ code }) => code === wanted);
    this.keys.sight(given, now);
    const { draft, doubt } = this.#locate(given, now);
    const { flags, sightings, accepted } = this.keys.blocking(draft);
    flags.push(...(doubt ? [doubt] : thorough ? [] : kept(MAYBE_MOVED)));
    flags.push(...(thorough ? this.peers.flagsOf(draft) : kept(DIFFERS_FROM_PEERS)));
    return { ...draft, flags, memory: { ...draft.memory, sightings, accepted } };
  }

  /** One key in two places is a clone once each has signed since the other came. Until then it may have moved. */
  #locate(draft: Draft, now: number): { draft: Draft; doubt?: Flag | undefined } {
    let doubt: Flag | undefined;
    for (const rival of isPresent(draft, now) ? this.#whereabouts.rivalsOf(draft, now) : []) {
      const where = printable(`${rival.agent}/${rival.drive}`);
      if (signedAfterArrival(draft, rival) && signedAfterArrival(rival, draft)) {
        for (const each of [draft, rival]) this.keys.sight(each, now, true);
      }
      if (this.keys.isCloned(draft) && this.keys.isCloned(rival)) continue;
      if (arrivedBefore(draft, rival)) {
        if (!this.#challenger.isOffline(draft.agent)) continue;
        return { draft: lowered(draft, "left", { code: "moved", message: `the drive is now at ${where}` }) };
      }
      if (this.#challenger.isOffline(rival.agent)) continue;
      doubt = {
        code: MAYBE_MOVED,
        message: `its device key was last seen at ${where}, which has not reported it gone`,
      };
      if (!signedAfterArrival(rival, draft)) this.#challenger.ask(rival, Date.parse(draft.memory.since));
      if (!signedAfterArrival(draft, rival)) this.#challenger.ask(draft, Date.parse(rival.memory.since));
    }
    return { draft, doubt };
  }
}
