import { MalformedError, SidebandError } from "../../wire/errors.ts";
import { Code, HEADER_SIZE, type Header } from "../messages/header.ts";
import { decodeBare, encodeBare, KeyOperation } from "../messages/upkeep.ts";
import { call } from "../requester/call.ts";
import type { Connection, Link } from "../requester/link.ts";
import { getVersion } from "../requester/negotiate.ts";
import type { SecuredBinding } from "./secured-binding.ts";
import type { SecureSuite } from "./suite.ts";

export interface ChannelTerms {
  suite: SecureSuite;
  /** The drive may end a channel that is silent for longer. 0 where it never does. */
  heartbeatPeriodMs: number;
  /** Whether the drive had the requester authenticate itself. */
  mutual: boolean;
}

/** An established secure channel. */
export class SecureChannel {
  /** Requests made on it go inside the channel, and are recorded as they were before encryption. */
  readonly link: Link;
  readonly terms: ChannelTerms;
  readonly #outer: Link;
  readonly #connection: Connection;
  readonly #binding: SecuredBinding;

  constructor(outer: Link, connection: Connection, binding: SecuredBinding, terms: ChannelTerms) {
    this.link = { ...outer, binding };
    this.terms = terms;
    this.#outer = outer;
    this.#connection = connection;
    this.#binding = binding;
  }

  async heartbeat(): Promise<void> {
    await this.#ask(Code.HEARTBEAT, Code.HEARTBEAT_ACK);
  }

  /** Replaces the key of requests, or of both directions. After a failure, the channel can only be ended. */
  async updateKeys(which: "request" | "both"): Promise<void> {
    try {
      if (which === "both") this.#binding.expectNewResponseKey();
      await this.#keyOperation(which === "both" ? KeyOperation.updateAllKeys : KeyOperation.updateKey);
      if (this.#binding.awaitsNewResponseKey) {
        throw new MalformedError(`${this.#binding.label}: the drive acknowledged KEY_UPDATE under its old key`);
      }
      this.#binding.updateRequestKey();
      await this.#keyOperation(KeyOperation.verifyNewKey);
    } catch (error) {
      await this.#binding.close();
      throw error;
    }
  }

  /** Returns whether END_SESSION was acknowledged. If it was not, the whole connection has been reset instead. */
  async end(): Promise<boolean> {
    const acknowledged = await succeeds(this.#ask(Code.END_SESSION, Code.END_SESSION_ACK));
    await this.#binding.close();
    if (!acknowledged) await abandonChannels(this.#outer);
    return acknowledged;
  }

  async #keyOperation(operation: number): Promise<void> {
    const [tag = 0] = this.link.random(1);
    const { param1, param2 } = await this.#ask(Code.KEY_UPDATE, Code.KEY_UPDATE_ACK, operation, tag);
    if (param1 !== operation || param2 !== tag) {
      throw new MalformedError(`${this.#binding.label}: KEY_UPDATE_ACK answers another request`);
    }
  }

  #ask(code: number, ackCode: number, param1 = 0, param2 = 0): Promise<Header> {
    const { version } = this.#connection;
    const ask = { request: encodeBare(version, code, param1, param2), maxResponseLength: HEADER_SIZE };
    return call({ ...this.link, record() {} }, this.#connection, ask, (bytes) => decodeBare(bytes, version, ackCode));
  }
}

/** GET_VERSION ends every channel of a connection, even one that is half open or whose counts are lost. */
export async function abandonChannels(link: Link): Promise<void> {
  await succeeds(getVersion({ ...link, record() {} }));
}

async function succeeds(work: Promise<unknown>): Promise<boolean> {
  try {
    await work;
    return true;
  } catch (error) {
    if (error instanceof SidebandError) return false;
    throw error;
  }
}
