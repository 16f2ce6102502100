// The operator's end of `results/<id>`.

import { concat, fromBase64 } from "../../wire/bytes.ts";
import { sha384Of } from "../../wire/digests.ts";
import { MalformedError } from "../../wire/errors.ts";
import { MAX_JSON_ITEMS } from "../../wire/json-limits.ts";
import type { Key } from "../signing/keys.ts";
import { fromBase64url, RESULT_TYPE, verifies } from "./jws.ts";
import { type ResultPayload, resultPayload } from "./schemas.ts";
import { decodeValue, jsonIn } from "./values.ts";

export interface Question {
  id: string;
  agent: string;
  payloadDigest: string;
  messageDigest: string;
  /** Without it, whoever can publish is believed. */
  agentKey: Key | undefined;
}

/** Picks the answers to one command from whatever arrives, and joins a result's parts. */
export class ResultReader {
  /** How many messages the agent's key did not sign. */
  unsigned = 0;
  readonly #question: Question;
  readonly #parts = new Map<number, Uint8Array>();

  constructor(question: Question) {
    this.#question = question;
  }

  /** Undefined unless the JWS answers this very command. */
  async read(jws: string): Promise<ResultPayload | undefined> {
    const { id, agent, payloadDigest, messageDigest, agentKey } = this.#question;
    const [header = "", payload = "", signature = ""] = jws.split(".", 3);
    if (agentKey && !(await verifies(payload, { protected: header, signature }, RESULT_TYPE, agentKey))) {
      this.unsigned++;
      return undefined;
    }
    const answer = resultPayload.safeParse(jsonIn(fromBase64url(payload), MAX_JSON_ITEMS)).data;
    if (answer?.id !== id || answer.agent !== agent) return undefined;
    const refusesMessage = answer.state === "refused" && answer.digest === messageDigest;
    if (answer.digest !== payloadDigest && !refusesMessage) return undefined;
    if (answer.part) this.#parts.set(answer.part.index, fromBase64(answer.part.data));
    return answer;
  }

  /** The value of a `done`. Throws a MalformedError. */
  resultOf({ result, parts }: ResultPayload): unknown {
    if (!parts) return decodeValue(result);
    const pieces = Array.from({ length: parts.count }, (_, index) => this.#parts.get(index)).filter((part) => !!part);
    if (pieces.length < parts.count) throw new MalformedError(`${pieces.length} of its ${parts.count} parts came`);
    const json = concat(...pieces);
    if (sha384Of(json) !== parts.sha384) throw new MalformedError("its parts do not have its digest");
    return decodeValue(jsonIn(json, json.length));
  }
}
