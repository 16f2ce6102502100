import { isShared, matchesFilter } from "../../src/fleet/mqtt/subscription.ts";
import { decodeMessage } from "../../src/fleet/topics.ts";

const MAX_MESSAGES = 5000;

/** Retained topics and shared subscriptions, in one order for all clients, with no socket. */
export class MemoryBroker {
  redials = [];
  retained = new Map();
  log = [];
  #clients = new Set();
  #turn = 0;

  publish({ topic, payload, retain }) {
    if (this.log.push({ topic, payload }) > MAX_MESSAGES) throw new Error("the clients do not come to rest");
    if (retain && payload === "") this.retained.delete(topic);
    else if (retain) this.retained.set(topic, payload);
    const takers = [...this.#clients].flatMap((client) => {
      const subscription = client.subscriptions.find(({ filter }) => matchesFilter(filter, topic));
      return subscription ? [{ client, subscription }] : [];
    });
    const sharers = takers.filter(({ subscription }) => isShared(subscription.filter));
    for (const { client, subscription } of sharers.length > 0 ? [sharers[this.#turn++ % sharers.length]] : takers) {
      client.deliver(subscription, topic, payload, false);
    }
  }

  /** As `Connection`. */
  connect = (_dialer, options) => {
    const client = {
      options,
      state: new Map(),
      subscriptions: options.subscriptions.map((each) => (typeof each === "string" ? { filter: each } : each)),
      deliver: ({ onRaw }, topic, payload, retained) =>
        queueMicrotask(() => {
          if (!this.#clients.has(client)) return;
          if (onRaw) return onRaw(topic, Buffer.from(payload), retained);
          const message = decodeMessage(topic, Buffer.from(payload));
          if (message) options.onMessage(message, retained);
        }),
    };
    const update = (publication) => {
      if (publication.retain) client.state.set(publication.topic, publication);
      this.publish(publication);
    };
    queueMicrotask(() => this.#attach(client));
    return {
      connected: true,
      update,
      publish: async (publication) => this.publish({ ...publication, payload: String(publication.payload) }),
      withdraw: (topic) => update({ topic, payload: "", retain: true }),
      redial: (dialer) => void this.redials.push(dialer),
      close: async () => void this.#clients.delete(client),
    };
  };

  /** It comes back with only these. */
  restart(kept = []) {
    const clients = [...this.#clients];
    this.retained.clear();
    this.#clients.clear();
    for (const message of kept) this.publish(message);
    for (const client of clients) client.options.onDisconnect();
    for (const client of clients) this.#attach(client);
  }

  #attach(client) {
    this.#clients.add(client);
    for (const subscription of client.subscriptions.filter(({ filter }) => !isShared(filter))) {
      for (const [topic, payload] of this.retained) {
        if (matchesFilter(subscription.filter, topic)) client.deliver(subscription, topic, payload, true);
      }
    }
    for (const publication of client.state.values()) this.publish(publication);
    queueMicrotask(() => client.options.onConnect());
  }
}
