/** A request and its final response as a transcript holds them: whole, with no transport header or padding. */
export interface Exchange {
  request: Uint8Array;
  response: Uint8Array;
}

export interface ExchangeLimits {
  timeoutMs: number;
  /** The most that the response can hold. A binding that must ask for a length asks for no more. */
  maxResponseLength: number;
  /** The response is expected to be that long, so finding out its length first would save nothing. */
  likelyFull?: boolean | undefined;
}

/** Carries one SPDM request and its response. */
export interface SpdmBinding {
  /** Its address, for messages. */
  readonly label: string;
  readonly kind: "storage" | "mctp";
  /** The longest message that it can carry, either way. */
  readonly maxMessageLength: number;
  /** Every response costs `maxResponseLength` bytes on the bus, however short it is. */
  readonly padsToLimit?: boolean;
  /** The response may end in padding: take its length from its own fields. */
  exchange(request: Uint8Array, limits: ExchangeLimits): Promise<Uint8Array>;
  /** The same for a DSP0277 record. Missing where the binding carries none. */
  readonly exchangeSecured?: SpdmBinding["exchange"] | undefined;
  close(): Promise<void>;
}
