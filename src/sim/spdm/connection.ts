import type { AlgorithmTable } from "../../spdm/messages/algorithms.ts";
import { type Capabilities, Capability, hasCapability } from "../../spdm/messages/capabilities.ts";
import { type Negotiated, Version } from "../../spdm/messages/header.ts";
import { type SigningContext, signMessage, swapByteOrder } from "../../spdm/signature.ts";
import { concat } from "../../wire/bytes.ts";
import type { Device } from "./device.ts";
import type { Channel } from "./secure/channel.ts";
import type { SecureDevice } from "./secure/negotiation.ts";

export const MAX_MESSAGE_SIZE = 0x1_0000;

/** Answers one whole request, which has no padding. A number is the code of an ERROR. */
export type Handler = (connection: Connection, request: Uint8Array) => Uint8Array | number;

/**
 * All that GET_VERSION forgets. The transcripts follow libspdm's responder and share no code with the
 * verifier's, so that each checks the other.
 */
export class Connection {
  stage: "new" | "versioned" | "capable" | "negotiated" = "new";
  version: number = Version.v10;
  peer: Capabilities | undefined;
  measurementsNegotiated = false;
  extensionLogNegotiated = false;
  authenticated = false;
  /** Version, capabilities and algorithms. */
  readonly negotiation: Uint8Array[] = [];
  /** Digests and certificates: M1's middle. */
  identityLog: Uint8Array[] = [];
  /** L1, and the firmware that ran when it began. */
  measurementLog: { messages: Uint8Array[]; firmware: string } | undefined;
  tables: readonly AlgorithmTable[] = [];
  channel: Channel | undefined;
  readonly device: Device;
  readonly secure: SecureDevice | undefined;

  constructor(device: Device, secure: SecureDevice | undefined) {
    this.secure = secure;
    this.device = device;
  }

  get negotiated(): Negotiated {
    return { version: this.version, hash: this.device.hash, signature: this.device.signature };
  }

  get chunks(): boolean {
    const { device, peer } = this;
    return this.version >= Version.v12 && device.chunking && hasCapability(peer?.flags ?? 0, Capability.chunking);
  }

  /** The longest response in one piece. */
  get transferSize(): number {
    if (this.version < Version.v12 || !this.peer) return MAX_MESSAGE_SIZE;
    return Math.min(this.device.dataTransferSize, this.peer.dataTransferSize);
  }

  /** The longest response, in chunks if need be. */
  get responseSize(): number {
    return this.chunks ? Math.min(MAX_MESSAGE_SIZE, this.peer?.maxMessageSize ?? 0) : this.transferSize;
  }

  sign(context: SigningContext, transcript: readonly Uint8Array[]): Uint8Array {
    const { key, signature: algorithm, littleEndianSignatures } = this.device;
    const signature = signMessage(this.negotiated, context, concat(...transcript), key);
    return littleEndianSignatures ? swapByteOrder(algorithm, signature) : signature;
  }
}
