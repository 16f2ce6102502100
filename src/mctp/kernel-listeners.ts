import type { Addon, MctpSocket } from "../linux/addon.ts";
import { messageOf, TransportError } from "../wire/errors.ts";
import type { Listener } from "./endpoint.ts";

export const TAG_OWNER = 0x08;
/** A peer that floods a socket gets no more of one turn of the event loop than this. */
export const MESSAGES_PER_TURN = 256;

interface Subscriber {
  label: string;
  net: number;
  eid: number;
  type: number;
  listener: Listener;
}

/** The kernel gives a network's messages of one type to one socket alone, so all of its endpoints share that one. */
const bound = new Map<string, { socket: MctpSocket; subscribers: Set<Subscriber> }>();

/** Returns what stops it. The socket closes with its last listener. */
export function listenOnKernel(Socket: Addon["MctpSocket"], subscriber: Subscriber): () => void {
  const key = `${subscriber.net} ${subscriber.type}`;
  const shared = bound.get(key) ?? bind(Socket, subscriber);
  bound.set(key, shared);
  shared.subscribers.add(subscriber);
  return () => {
    if (!shared.subscribers.delete(subscriber) || shared.subscribers.size > 0) return;
    bound.delete(key);
    shared.socket.close();
  };
}

function bind(Socket: Addon["MctpSocket"], { label, net, type }: Subscriber) {
  const subscribers = new Set<Subscriber>();
  let socket: MctpSocket | undefined;
  const next = () => {
    try {
      return socket?.receive();
    } catch {
      // Reading clears the socket's error, and a device repeats what was not acknowledged.
      return undefined;
    }
  };
  const receive = (): void => {
    for (let count = 0; count < MESSAGES_PER_TURN && subscribers.size > 0; count++) {
      const datagram = next();
      if (!datagram) return;
      if (datagram.net !== net || !(datagram.tag & TAG_OWNER)) continue;
      for (const { eid, listener } of subscribers) if (eid === datagram.eid) listener(datagram.message);
    }
  };
  try {
    socket = new Socket(receive);
    socket.bind(net, type);
    return { socket, subscribers };
  } catch (cause) {
    socket?.close();
    throw new TransportError("unavailable", `${label}: cannot listen to the drive: ${messageOf(cause)}`, {
      cause,
      hint: "Listening needs CAP_NET_BIND_SERVICE, and only one program can listen on a network.",
    });
  }
}
