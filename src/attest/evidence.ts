import type { Exchange } from "../spdm/binding.ts";

/** What a drive says of itself in Identify. No signature covers it. */
export interface UnsignedIdentity {
  serial: string;
  model: string;
  firmware: string;
}

/** Raw material for a verdict. Nothing in it is believed until `judge` has checked it. */
export interface Evidence {
  /** The conversation in order, from GET_VERSION on where the source has it. */
  exchanges: Exchange[];
  /** The signing slot's chain in SPDM's form (length, root hash, certificates), where no exchange carries it. */
  chain?: Uint8Array;
  /** What the source says was used, where no exchange negotiates it. Only a valid signature bears it out. */
  algorithms?: { signature: string; hash: string };
  identity?: UnsignedIdentity;
}

/** A conversation that asks for every index twice has about 550. */
export const MAX_EXCHANGES = 8192;
export const MAX_EVIDENCE_BYTES = 4 * 1024 * 1024;
/** Real chains have up to six. */
export const MAX_CHAIN_CERTIFICATES = 16;
