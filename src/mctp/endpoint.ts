/** Message types of DSP0239, without the integrity-check bit. */
export const MessageType = { control: 0x00, nvmeMi: 0x04, spdm: 0x05, securedSpdm: 0x06 } as const;

/** The replies that arrive on one request's tag. */
export interface Replies {
  /** The next whole message, type byte first. Rejects with a `timeout` TransportError. */
  next(timeoutMs: number): Promise<Uint8Array>;
}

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
  /** Fails the requests under way, and frees their tags. */
  close(): Promise<void>;
}

/** The device's side: takes a request, and calls `reply` any number of times, at once or later. */
export type MctpHandler = (request: Uint8Array, reply: (message: Uint8Array) => void) => void;
