import type { Flag, Sighting } from "../../fleet/payloads/fleet-verdict.ts";
import { type Names, placeOf } from "../../fleet/place.ts";
import { sha256Of } from "../../wire/digests.ts";
import { printable } from "../../wire/text.ts";
import { isoTime } from "../../wire/time.ts";
import type { Draft } from "../drafts.ts";

const MAX_SIGHTINGS = 16;
const MAX_ACCEPTED = 16;
/** A key that a whole batch shares must not have every holder looked at again for each new one. */
const MAX_WITNESSES = 8;

interface KeyFacts {
  serials: Set<string>;
  /** By place, the names of those where it was shown to be cloned. */
  clones: Map<string, string>;
  places: Set<string>;
}

interface SerialFacts {
  /** Never a borrowed one, or any genuine drive could claim serials before their owners came. */
  first?: Sighting;
  places: Set<string>;
}

/**
 * Which device keys have been seen where, under which serials, and which findings are accepted. It only ever learns,
 * and each verdict carries its own place's part, so the retained verdicts are all that it is rebuilt from.
 */
export class KeyRegister {
  readonly #byPlace = new Map<string, Sighting[]>();
  readonly #byKey = new Map<string, KeyFacts>();
  readonly #bySerial = new Map<string, SerialFacts>();
  readonly #accepted = new Set<string>();
  readonly #onChange: (place: string) => void;

  /** `onChange` hears of each place whose findings may have changed. */
  constructor(onChange: (place: string) => void) {
    this.#onChange = onChange;
  }

  /** From a genuine verdict, however old. */
  learn(verdict: Draft): void {
    for (const sighting of verdict.memory.sightings) this.#note(verdict, sighting);
    for (const finding of verdict.memory.accepted) this.accept(verdict.identity?.serial ?? "", finding);
  }

  /** Notes the draft's own key. */
  sight(draft: Draft, now: number, cloned = false): void {
    const { deviceKey, identity } = draft;
    if (!deviceKey || !identity) return;
    const first = this.#bySerial.get(identity.serial)?.first;
    // A clock that is behind must not make a newcomer the first.
    const firstAt = isoTime(Math.max(now, first ? Date.parse(first.firstAt) + 1 : 0));
    const borrowed = isBorrowed(draft);
    this.#note(draft, { serial: identity.serial, deviceKey, firstAt, cloned, ...(borrowed && { borrowed }) });
  }

  accept(serial: string, finding: string): void {
    if (this.#accepted.has(finding)) return;
    this.#accepted.add(finding);
    this.#bySerial.get(serial)?.places.forEach((place) => void this.#onChange(place));
  }

  isCloned(draft: Draft): boolean {
    const sightings = this.#byPlace.get(placeOf(draft)) ?? [];
    return sightings.some(({ deviceKey, cloned }) => cloned && deviceKey === draft.deviceKey);
  }

  /** The findings that block the draft. One that it has already stays until accepted, whatever this instance knows. */
  blocking(draft: Draft): { flags: Flag[]; sightings: Sighting[]; accepted: string[] } {
    const flags: Flag[] = [];
    const accepted = new Set(draft.memory.accepted);
    for (const flag of [...draft.flags, ...this.#findings(draft)]) {
      if (!flag.finding) continue;
      if (this.#accepted.has(flag.finding)) accepted.add(flag.finding);
      else if (!flags.some(({ code }) => code === flag.code)) flags.push(flag);
    }
    return { flags, sightings: this.#byPlace.get(placeOf(draft)) ?? [], accepted: [...accepted].slice(-MAX_ACCEPTED) };
  }

  #findings(draft: Draft): Flag[] {
    const { deviceKey, identity } = draft;
    const key = deviceKey && this.#byKey.get(deviceKey);
    if (!key || !identity) return [];
    const { serial } = identity;
    const flags: Flag[] = [];
    const found = (code: string, message: string, ...facts: unknown[]) =>
      flags.push({
        code,
        message: printable(message),
        finding: sha256Of(JSON.stringify([code, serial, deviceKey, ...facts])),
      });

    if (key.clones.size > 0) {
      const where = [...key.clones.values()].sort().join(", ");
      found(
        "cloned-key",
        `its device key was in several places at once: ${where}`,
        placeOf(draft),
        witnessesOf(key.clones.keys()),
      );
    }
    if (key.serials.size > 1) {
      const serials = [...key.serials].sort();
      found(
        "shared-key",
        `its device key has signed under several serials: ${serials.join(", ")}`,
        witnessesOf(serials),
      );
    }
    const first = this.#bySerial.get(serial)?.first;
    if (serial !== "" && first && first.deviceKey !== deviceKey) {
      found("new-key", `the serial ${serial} was first seen with another device key, ${first.deviceKey}`);
    }
    return flags;
  }

  #note(names: Names, sighting: Sighting): void {
    const place = placeOf(names);
    const { serial, deviceKey, firstAt, cloned, borrowed } = sighting;
    const held = this.#byPlace.get(place) ?? [];
    const same = held.find(
      (each) => each.deviceKey === deviceKey && each.serial === serial && each.borrowed === borrowed,
    );
    if (same && same.firstAt <= firstAt && (same.cloned || !cloned)) return;
    const merged = {
      ...sighting,
      ...(same && same.firstAt < firstAt && { firstAt: same.firstAt }),
      cloned: cloned || !!same?.cloned,
    };
    const sightings = same ? held.map((each) => (each === same ? merged : each)) : [...held, merged];
    // The first stays, since every later key is new only against it.
    const first = sightings.findIndex((each) => !each.borrowed);
    if (sightings.length > MAX_SIGHTINGS) sightings.splice(first === 0 ? 1 : 0, 1);
    this.#byPlace.set(place, sightings);
    this.#noteKey(names, merged);
    this.#noteSerial(place, merged);
  }

  #noteKey(names: Names, { serial, deviceKey, cloned }: Sighting): void {
    const key = this.#byKey.get(deviceKey) ?? { serials: new Set(), clones: new Map(), places: new Set() };
    this.#byKey.set(deviceKey, key);
    const before = key.serials.size + key.clones.size;
    key.places.add(placeOf(names));
    if (key.serials.size < MAX_WITNESSES) key.serials.add(serial);
    if (cloned && key.clones.size < MAX_WITNESSES) key.clones.set(placeOf(names), `${names.agent}/${names.drive}`);
    const after = key.serials.size + key.clones.size;
    if (after > before && after > 1) for (const place of key.places) this.#onChange(place);
  }

  #noteSerial(place: string, sighting: Sighting): void {
    const facts: SerialFacts = this.#bySerial.get(sighting.serial) ?? { places: new Set() };
    this.#bySerial.set(sighting.serial, facts);
    facts.places.add(place);
    const { first } = facts;
    if (sighting.borrowed) return;
    if (first && sighting.firstAt + sighting.deviceKey >= first.firstAt + first.deviceKey) return;
    facts.first = sighting;
    if (sighting.deviceKey === first?.deviceKey || (!first && facts.places.size === 1)) return;
    for (const each of facts.places) this.#onChange(each);
  }
}

/** Where only a warning says so, because no reference fits, the drive must have failed for some other reason. */
function isBorrowed({ warnings, memory: { judged } }: Draft): boolean {
  const codes = [...judged.reasons, ...warnings].map(({ code }) => code);
  return judged.verdict === "untrusted" && (codes.includes("serial-mismatch") || codes.includes("serial-unbound"));
}

/** Which ones a full list holds depends on the order of hearing, and an acceptance must outlast a restart. */
function witnessesOf(names: Iterable<string>): string[] | "many" {
  const sorted = [...names].sort();
  return sorted.length < MAX_WITNESSES ? sorted : "many";
}
