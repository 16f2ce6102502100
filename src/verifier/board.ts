import { type Names, placeOf } from "../fleet/place.ts";
import { topicOf } from "../fleet/topics.ts";
import type { FleetVerdict } from "../fleet/verdicts.ts";
import { MAX_DRIVES } from "../fleet/view/view.ts";
import { sha256Of } from "../wire/digests.ts";
import { messageOf } from "../wire/errors.ts";
import type { Context } from "./context.ts";
import { MAX_STORED_BYTES } from "./examine.ts";
import { batched } from "./timers.ts";

const SENDERS = 16;
const MAX_STRAY_BYTES = 64 * 1024 * 1024;
const MAX_STRAYS = 10_000;

/** One drive's two retained topics. */
export interface Docket extends Names {
  readonly place: string;
  /** The highest in the order that we have heard of, and as it is published. */
  verdict?: FleetVerdict;
  text?: Buffer;
  /** What that verdict was reached from. */
  evidence?: Buffer | undefined;
  /** The token and the evidence digest that the broker has, as far as we know. */
  shown: { token?: string | undefined; digest?: string | undefined };
}

/** Holds each drive's verdict and evidence, and keeps the broker's retained copies equal to them. */
export class Board {
  readonly #context: Context;
  readonly #dockets = new Map<string, Docket>();
  readonly #unsent = new Set<Docket>();
  /** Evidence that came before its verdict, by digest. */
  readonly #strays = new Map<string, Buffer>();
  readonly #repair: (docket: Docket) => void;
  #strayBytes = 0;
  #senders = 0;
  #open = false;
  #failing = false;

  constructor(context: Context) {
    this.#context = context;
    this.#repair = batched(context.clock, context.timing.delayMs, (docket) => {
      if (!this.#open || !(lacksVerdict(docket) || lacksEvidence(docket))) return;
      context.counters.repairs++;
      this.send(docket);
    });
  }

  get(place: string): Docket | undefined {
    return this.#dockets.get(place);
  }

  all(): Iterable<Docket> {
    return this.#dockets.values();
  }

  /** Undefined when there is no room for another drive. */
  docket({ agent, drive }: Names): Docket | undefined {
    const place = placeOf({ agent, drive });
    if (!this.#dockets.has(place) && this.#dockets.size < MAX_DRIVES)
      this.#dockets.set(place, { agent, drive, place, shown: {} });
    return this.#dockets.get(place);
  }

  hold(docket: Docket, verdict: FleetVerdict, evidence?: Uint8Array): void {
    const digest = verdict.evidence?.digest;
    if (evidence !== undefined) docket.evidence = own(evidence);
    else if (digest !== docket.verdict?.evidence?.digest) docket.evidence = this.#takeStray(digest ?? "");
    docket.verdict = verdict;
    docket.text = own(JSON.stringify(verdict));
  }

  /** The broker now has this token, or none that is genuine. */
  sawVerdict(docket: Docket, token: string | undefined): void {
    docket.shown.token = token;
    if (lacksVerdict(docket) || lacksEvidence(docket)) this.#repair(docket);
  }

  sawEvidence(docket: Docket, bytes: Uint8Array): void {
    // Most are the echo of our own, and the held evidence is always that of the held verdict.
    const digest = (docket.evidence?.equals(bytes) && docket.verdict?.evidence?.digest) || sha256Of(bytes);
    docket.shown.digest = digest;
    if (digest === docket.verdict?.evidence?.digest) docket.evidence ??= own(bytes);
    else if (bytes.length <= MAX_STORED_BYTES) this.#keepStray(digest, bytes);
    if (lacksEvidence(docket)) this.#repair(docket);
  }

  /** The broker has sent what it retains. Whatever it lacks, it has forgotten. */
  open(): void {
    this.#open = true;
    for (const docket of this.all()) if (lacksVerdict(docket) || lacksEvidence(docket)) this.send(docket);
  }

  close(): void {
    this.#open = false;
    for (const docket of this.all()) docket.shown = {};
  }

  send(docket: Docket): void {
    this.#unsent.add(docket);
    if (this.#open && this.#senders < SENDERS) void this.#sendAll();
  }

  async #sendAll(): Promise<void> {
    this.#senders++;
    for (const docket of this.#unsent) {
      if (!this.#open) break;
      this.#unsent.delete(docket);
      await this.#publish(docket);
    }
    this.#senders--;
  }

  /** The evidence goes first, so that whoever sees a verdict can serve it. */
  async #publish(docket: Docket): Promise<void> {
    const { link, logger } = this.#context;
    const { agent, drive, verdict, shown } = docket;
    const put = (kind: "verdict" | "storedEvidence", payload: Buffer) =>
      link.publish({ topic: topicOf(kind, { agent, drive }), payload, qos: 1, retain: true });
    const [evidence, text] = [lacksEvidence(docket) && docket.evidence, lacksVerdict(docket) && docket.text];
    if (evidence) shown.digest = verdict?.evidence?.digest;
    if (text) shown.token = verdict?.token;
    const failed = (what: keyof Docket["shown"]) => (error: unknown) => {
      shown[what] = undefined;
      if (!this.#failing && link.connected) logger.warn({ agent, drive, reason: messageOf(error) }, "cannot publish");
      this.#failing = true;
      this.#repair(docket);
      return false;
    };
    const results = await Promise.all([
      evidence && put("storedEvidence", evidence).catch(failed("digest")),
      text && put("verdict", text).catch(failed("token")),
    ]);
    if (!results.includes(false)) this.#failing = false;
  }

  #keepStray(digest: string, bytes: Uint8Array): void {
    this.#takeStray(digest);
    this.#strays.set(digest, own(bytes));
    this.#strayBytes += bytes.length;
    for (const oldest of this.#strays.keys()) {
      if (this.#strayBytes <= MAX_STRAY_BYTES && this.#strays.size <= MAX_STRAYS) break;
      this.#takeStray(oldest);
    }
  }

  #takeStray(digest: string): Buffer | undefined {
    const bytes = this.#strays.get(digest);
    this.#strays.delete(digest);
    this.#strayBytes -= bytes?.length ?? 0;
    return bytes;
  }
}

function lacksVerdict({ verdict, shown }: Docket): boolean {
  return verdict !== undefined && shown.token !== verdict.token;
}

function lacksEvidence({ verdict, evidence, shown }: Docket): boolean {
  return evidence !== undefined && shown.digest !== verdict?.evidence?.digest;
}

/** A slice of a socket's chunk or of Node.js's pool would keep all of that alive. */
function own(content: string | Uint8Array): Buffer {
  const copy = Buffer.allocUnsafeSlow(Buffer.byteLength(content));
  if (typeof content === "string") copy.write(content);
  else copy.set(content);
  return copy;
}
