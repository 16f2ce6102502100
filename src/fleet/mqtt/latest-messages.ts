import type { Publication } from "../topics.ts";

/** The rest stay here, where a newer message can still replace them. */
const MAX_IN_FLIGHT = 16;

/** Resolves with whether the broker took it. Never rejects. */
type Send = (publication: Publication) => Promise<boolean>;

/** The latest message of each topic. An outage or a slow broker costs one message a topic, not a queue. */
export class LatestMessages {
  readonly #latest = new Map<string, Publication>();
  readonly #refused = new Set<string>();
  #unsent = new Set<string>();
  #link: { send: Send; inFlight: Set<Promise<void>> } | undefined;

  /** An empty retained message withdraws its topic, and is forgotten once the broker has it. */
  set(publication: Publication): void {
    // It goes last, so that a new connection repeats the topics in the order of their changes.
    this.#latest.delete(publication.topic);
    this.#latest.set(publication.topic, publication);
    this.#unsent.add(publication.topic);
    this.#refused.delete(publication.topic);
    this.#flush();
  }

  has(topic: string): boolean {
    return this.#latest.has(topic);
  }

  isLatest(publication: Publication): boolean {
    return this.#latest.get(publication.topic) === publication;
  }

  /** Sends everything again: a broker without persistence has forgotten it. */
  attach(send: Send): void {
    this.#link = { send, inFlight: new Set() };
    this.#unsent = new Set(this.#latest.keys());
    this.#refused.clear();
    this.#flush();
  }

  detach(): void {
    this.#link = undefined;
  }

  /** Until it takes them, the broker goes on showing what they replace. */
  retryRefused(): void {
    for (const topic of this.#refused) this.#unsent.add(topic);
    this.#refused.clear();
    this.#flush();
  }

  /** Resolves when nothing more can be sent for now. */
  async idle(): Promise<void> {
    while (this.#link?.inFlight.size) await Promise.all(this.#link.inFlight);
  }

  #flush(): void {
    const link = this.#link;
    for (const topic of this.#unsent) {
      if (!link || link.inFlight.size >= MAX_IN_FLIGHT) return;
      this.#unsent.delete(topic);
      const publication = this.#latest.get(topic);
      if (!publication) continue;
      if (!publication.retain) this.#latest.delete(topic);
      const sending = link.send(publication).then((taken) => {
        link.inFlight.delete(sending);
        if (this.isLatest(publication)) {
          if (!taken) this.#refused.add(topic);
          else if (publication.payload === "") this.#latest.delete(topic);
        }
        this.#flush();
      });
      link.inFlight.add(sending);
    }
  }
}
