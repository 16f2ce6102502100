import { Backoff } from "../../wire/backoff.ts";
import type { Sighting } from "./sighting.ts";
import { QUERIES_AT_ONCE, type Sources, speaksNvmeMi } from "./sources.ts";

interface Candidate {
  endpoint: Sighting;
  dueAt: number;
  backoff: Backoff;
  asked?: boolean;
}

/** Called as each query ends, with the endpoint if it is a drive. */
type OnOutcome = (drive: Sighting | undefined) => void;

const FIRST_RETRY_MS = 5000;
const LONGEST_RETRY_MS = 30_000;
/** For EIDs within a range, and for devices of other kinds, which a drive may yet replace. */
const SELDOM_MS = 300_000;

/** Asks endpoints of unknown kind for their message types, a few at a time, until they turn out to be drives. */
export class Queries {
  readonly #sources: Sources;
  readonly #onOutcome: OnOutcome;
  #candidates = new Map<string, Candidate>();
  #running = 0;

  constructor(sources: Sources, onOutcome: OnOutcome) {
    this.#sources = sources;
    this.#onOutcome = onOutcome;
  }

  /** Whether an endpoint that is likely to exist has yet to be tried. */
  get inFirstRound(): boolean {
    return [...this.#candidates.values()].some(({ asked, endpoint }) => !asked && !endpoint.inRange);
  }

  /** Replaces the endpoints to ask, and asks those that are due. */
  set(endpoints: Sighting[]): void {
    const before = this.#candidates;
    this.#candidates = new Map();
    for (const endpoint of endpoints) {
      const backoff = new Backoff(FIRST_RETRY_MS, endpoint.inRange ? SELDOM_MS : LONGEST_RETRY_MS);
      const known = before.get(endpoint.address);
      const same = known !== undefined && known.endpoint.inRange === endpoint.inRange;
      this.#candidates.set(endpoint.address, same ? known : { endpoint, dueAt: 0, backoff });
    }
    this.#askDue();
  }

  /** What was learnt of this endpoint, or is about to be, no longer holds. */
  forget(address: string): void {
    this.#candidates.delete(address);
  }

  #askDue(): void {
    const now = this.#sources.clock.monotonic();
    const due = [...this.#candidates.values()].filter(({ dueAt }) => dueAt <= now).sort((a, b) => a.dueAt - b.dueAt);
    for (const candidate of due.slice(0, QUERIES_AT_ONCE - this.#running)) void this.#ask(candidate);
  }

  async #ask(candidate: Candidate): Promise<void> {
    const { endpoint, backoff } = candidate;
    candidate.dueAt = Number.POSITIVE_INFINITY;
    this.#running++;
    const types = await this.#sources.askTypes(endpoint);
    this.#running--;
    candidate.dueAt = this.#sources.clock.monotonic() + (types ? SELDOM_MS : backoff.next());
    candidate.asked = true;
    if (this.#candidates.get(endpoint.address) === candidate) {
      const isDrive = speaksNvmeMi(types);
      if (isDrive) this.forget(endpoint.address);
      this.#onOutcome(isDrive ? endpoint : undefined);
    }
    this.#askDue();
  }
}
