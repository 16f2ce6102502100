export interface Subscription {
  /** May start with `$share/GROUP/`. A broker sends such a subscription no stored messages. */
  filter: string;
  /** Under MQTT 3.1.1, which has no shared subscriptions, subscribes to the filter without its group. */
  orUnshared?: boolean;
  /** Leaves the subscribing to the connection's `catchUp`. */
  deferred?: boolean;
  /** 1 unless told. A broker drops what overflows its queue for QoS 1, which many retained topics can do. */
  qos?: 0 | 1;
  /** Marks a message as retained if its sender did, even when it arrives live. MQTT 3.1.1 cannot. */
  retainAsPublished?: boolean;
  /** Takes the matching messages undecoded, empty ones too, in place of `onMessage`. */
  onRaw?(topic: string, payload: Uint8Array, retained: boolean): void;
}

const SHARED = /^\$share\/[^/]+\//;

export function isShared(filter: string): boolean {
  return SHARED.test(filter);
}

export function withoutMqtt5(subscription: Subscription): Subscription {
  return subscription.orUnshared ? { ...subscription, filter: subscription.filter.replace(SHARED, "") } : subscription;
}

export function matchesFilter(filter: string, topic: string): boolean {
  // Each message meets several filters, so neither is split into a list.
  const wanted = filter.replace(SHARED, "");
  let inTopic = 0;
  for (let inFilter = 0; inFilter <= wanted.length; ) {
    const level = levelAt(wanted, inFilter);
    if (level === "#") return true;
    const given = levelAt(topic, inTopic);
    if (inTopic > topic.length || (level !== "+" && level !== given)) return false;
    inFilter += level.length + 1;
    inTopic += given.length + 1;
  }
  return inTopic > topic.length;
}

function levelAt(path: string, start: number): string {
  const end = path.indexOf("/", start);
  return path.slice(start, end < 0 ? undefined : end);
}
