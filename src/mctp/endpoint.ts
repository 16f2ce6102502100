/** Message types of DSP0239, without the integrity-check bit. */
export const MessageType = { control: 0x00, nvmeMi: 0x04, spdm: 0x05, securedSpdm: 0x06 } as const;

/** The replies that arrive on one request's tag. */
export interface Replies {
  /** The next whole message, type byte first. Rejects with a `timeout` TransportError. */
  next(timeoutMs: number): Promise<Uint8Array>;
}

/** Takes whole messages, type byte first. */
export type Listener = (message: Uint8Array) => void;

/** A peer on an MCTP network. Every message starts with its type byte, integrity-check bit included. */
export interface MctpEndpoint {
  /** Its address, for messages. */
  readonly label: string;
  readonly eid: number;
  /**
   * Sends one request under a tag that stays reserved until `read` settles, however it does.
   * Replies of another peer, tag or message type are dropped. Nothing is ever sent twice.
   */
  request<T>(message: Uint8Array, read: (replies: Replies) => Promise<T>): Promise<T>;
  /** Hears the messages of one type that the peer sends unasked. Returns what stops it. */
  listen(type: number, listener: Listener): () => void;
  /** Fails the requests under way, frees their tags, and stops the listeners. */
  close(): Promise<void>;
}

/**
 * The device's side: takes a request, and calls `reply` any number of times, at once or later. `tell` sends the
 * same host a message that answers nothing.
 */
export type MctpHandler = (request: Uint8Array, reply: Listener, tell?: Listener) => void;

/** Takes the integrity-check bit off a message's first byte, and leaves its type. */
export const TYPE_MASK = 0x7f;
