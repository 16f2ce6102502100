import type { Publication } from "./topics.ts";

/** Below the 20 messages in flight that Mosquitto allows a client by default. */
const MAX_IN_FLIGHT = 16;

/** Settles when the broker has answered or the connection is gone. Never rejects. */
type Send = (publication: Publication) => Promise<void>;

/** The latest message of each topic. An outage or a slow broker costs one message a topic, not a queue. */
export class LatestMessages {
  readonly #latest = new Map<string, Publication>();
  #unsent = new Set<string>();
  #link: { send: Send; inFlight: number } | undefined;

  set(publication: Publication): void {
    this.#latest.set(publication.topic, publication);
    this.#unsent.add(publication.topic);
    this.#flush();
  }

  has(topic: string): boolean {
    return this.#latest.has(topic);
  }

  /** Sends everything again: a broker without persistence has forgotten it. */
  attach(send: Send): void {
    this.#link = { send, inFlight: 0 };
    this.#unsent = new Set(this.#latest.keys());
    this.#flush();
  }

  detach(): void {
    this.#link = undefined;
  }

  #flush(): void {
    const link = this.#link;
    for (const topic of this.#unsent) {
      const publication = this.#latest.get(topic);
      if (!link || !publication || link.inFlight >= MAX_IN_FLIGHT) return;
      this.#unsent.delete(topic);
      if (!publication.retain) this.#latest.delete(topic);
      link.inFlight++;
      void link.send(publication).then(() => {
        link.inFlight--;
        this.#flush();
      });
    }
  }
}
