import { closeSync, openSync, writeFileSync } from "node:fs";
import type { Clock } from "../wire/clock.ts";
import { MalformedError } from "../wire/errors.ts";
import { fileError } from "../wire/files.ts";
import { pcapHeader, pcapRecord, readPcap } from "../wire/pcap.ts";
import type { MctpEndpoint } from "./endpoint.ts";
import { decodePacket, encodePacket, HEADER_VERSION, hostEidFor, type RoutedMessage } from "./packet.ts";
import { Reassembler } from "./reassembly.ts";

const LINKTYPE_MCTP = 291;

export interface CapturedMessage {
  direction: "request" | "response";
  /** The drive's. */
  eid: number;
  message: Uint8Array;
}

/**
 * A pcap with one record for each whole message, as spdm-emu writes it. The packet headers are made up: they give the
 * direction and the drive's EID, but not the tag that the transport chose.
 */
export class CaptureFile {
  readonly #path: string;
  readonly #clock: Clock;
  #descriptor: number | undefined;
  #failure: unknown;

  constructor(path: string, clock: Clock) {
    this.#path = path;
    this.#clock = clock;
    try {
      this.#descriptor = openSync(path, "w", 0o600);
    } catch (cause) {
      throw fileError("write", path, cause);
    }
    this.#write(pcapHeader(LINKTYPE_MCTP));
    if (this.#failure) this.close();
  }

  /** Never throws, because a full disk must not hide the reply to a command that ran. `close` reports it. */
  record({ direction, eid, message }: CapturedMessage): void {
    const tagOwner = direction === "request";
    const [source, destination] = tagOwner ? [hostEidFor(eid), eid] : [eid, hostEidFor(eid)];
    const whole = { version: HEADER_VERSION, start: true, end: true, sequence: 0, payload: message };
    this.#write(pcapRecord(this.#clock.now(), encodePacket({ source, destination, tagOwner, tag: 0, ...whole })));
  }

  close(): void {
    if (this.#descriptor === undefined) return;
    closeSync(this.#descriptor);
    this.#descriptor = undefined;
    if (this.#failure) throw fileError("write", this.#path, this.#failure);
  }

  #write(bytes: Uint8Array): void {
    if (this.#descriptor === undefined || this.#failure) return;
    try {
      writeFileSync(this.#descriptor, bytes);
    } catch (error) {
      this.#failure = error;
    }
  }
}

/** Records each request and every reply that is read. Closing the endpoint leaves the capture open. */
export function capturing(endpoint: MctpEndpoint, capture: Pick<CaptureFile, "record">): MctpEndpoint {
  const { label, eid } = endpoint;
  return {
    label,
    eid,
    request: (message, read) =>
      endpoint.request(message, (replies) => {
        // Only here is it known to have been sent.
        capture.record({ direction: "request", eid, message });
        return read({
          async next(timeoutMs) {
            const reply = await replies.next(timeoutMs);
            capture.record({ direction: "response", eid, message: reply });
            return reply;
          },
        });
      }),
    listen: (type, listener) =>
      endpoint.listen(type, (message) => {
        capture.record({ direction: "response", eid, message });
        listener(message);
      }),
    close: () => endpoint.close(),
  };
}

/**
 * The whole messages of a capture, in the order in which they end. One with packets missing is refused, so that a
 * bad capture is not taken for a bad drive. In spdm-emu's captures every EID and tag is 0 and `tagOwner` is never set.
 */
export function readCapture(bytes: Uint8Array): RoutedMessage[] {
  const { linkType, records } = readPcap(bytes);
  if (linkType !== LINKTYPE_MCTP) {
    throw new MalformedError(`the capture has link type ${linkType}, and only MCTP (${LINKTYPE_MCTP}) is read`);
  }
  let number = 0;
  const reassembler = new Reassembler((why) => {
    throw new MalformedError(`pcap record ${number}: ${why}`);
  });
  const messages = records.flatMap((record) => {
    number++;
    return reassembler.push(decodePacket(record)) ?? [];
  });
  if (reassembler.unfinished > 0) throw new MalformedError("the capture ends in the middle of a message");
  return messages;
}
