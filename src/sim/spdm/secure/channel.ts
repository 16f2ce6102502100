import { Code } from "../../../spdm/messages/header.ts";
import type { HandshakeKeys, HandshakeTranscript } from "../../../spdm/secure/handshake.ts";
import type { Both } from "../../../spdm/secure/key-schedule.ts";
import type { RecordStream } from "../../../spdm/secure/records.ts";

/** A connection's one secure channel. A new KEY_EXCHANGE is refused while it lasts. */
export interface Channel {
  readonly transcript: HandshakeTranscript;
  readonly keys: HandshakeKeys;
  streams: Both<RecordStream>;
  established: boolean;
  /** What mutual authentication still needs of the requester's chain. */
  fetching?: { requestId: number; received: Uint8Array } | undefined;
  /** Whether VerifyNewKey is due. */
  updating: boolean;
}

const HANDSHAKE: readonly number[] = [Code.FINISH, Code.GET_ENCAPSULATED_REQUEST, Code.DELIVER_ENCAPSULATED_RESPONSE];
const ONLY_INSIDE: readonly number[] = [Code.HEARTBEAT, Code.KEY_UPDATE, Code.END_SESSION];
const ONLY_OUTSIDE: readonly number[] = [
  Code.GET_VERSION,
  Code.GET_CAPABILITIES,
  Code.NEGOTIATE_ALGORITHMS,
  Code.CHALLENGE,
  Code.KEY_EXCHANGE,
];

/** Whether a request may come now, inside the channel or outside it. */
export function isInPlace(channel: Channel | undefined, code: number, secured: boolean): boolean {
  if (HANDSHAKE.includes(code)) {
    return channel !== undefined && !channel.established && secured !== channel.transcript.suite.handshakeInClear;
  }
  if (!secured) return !ONLY_INSIDE.includes(code);
  return channel?.established === true && !ONLY_OUTSIDE.includes(code);
}
