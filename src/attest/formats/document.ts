import { toBase64 } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { type Evidence, MAX_EXCHANGES, type UnsignedIdentity } from "../evidence.ts";
import { base64At, objectAt, textAt } from "./json-values.ts";

const FORMAT = "nvme-sideband-evidence";
const VERSION = 1;

/** Evidence as plain JSON, for a file or an MQTT payload. Bytes are base64. */
export interface EvidenceDocument {
  format: typeof FORMAT;
  version: typeof VERSION;
  exchanges: { request: string; response: string }[];
  chain?: string;
  algorithms?: { signature: string; hash: string };
  identity?: UnsignedIdentity;
}

export function encodeEvidence({ exchanges, chain, algorithms, identity }: Evidence): EvidenceDocument {
  return {
    format: FORMAT,
    version: VERSION,
    exchanges: exchanges.map(({ request, response }) => ({ request: toBase64(request), response: toBase64(response) })),
    ...(chain && { chain: toBase64(chain) }),
    ...(algorithms && { algorithms }),
    ...(identity && { identity }),
  };
}

export function isEvidenceDocument(document: Record<string, unknown>): boolean {
  return document.format === FORMAT;
}

/** Ignores keys that it does not know. Throws MalformedError. */
export function decodeEvidence(value: unknown): Evidence {
  const document = objectAt(value, "the evidence");
  if (!isEvidenceDocument(document)) throw new MalformedError(`"format" is not "${FORMAT}"`);
  const { version, exchanges, chain, algorithms, identity } = document;
  if (typeof version === "number" && version > VERSION) {
    throw new MalformedError(`the evidence has format version ${version}, and this release reads version ${VERSION}`, {
      hint: "Use a newer release of sideband.",
    });
  }
  if (version !== VERSION) throw new MalformedError(`"version" is not ${VERSION}`);
  if (!Array.isArray(exchanges)) throw new MalformedError('"exchanges" is not a list');
  if (exchanges.length > MAX_EXCHANGES) throw new MalformedError(`there are more than ${MAX_EXCHANGES} exchanges`);
  return {
    exchanges: exchanges.map((exchange, index) => {
      const where = `exchanges[${index}]`;
      const { request, response } = objectAt(exchange, where);
      return { request: base64At(request, `${where}.request`), response: base64At(response, `${where}.response`) };
    }),
    ...(chain !== undefined && { chain: base64At(chain, "chain") }),
    ...(algorithms !== undefined && { algorithms: texts(algorithms, "algorithms", ["signature", "hash"]) }),
    ...(identity !== undefined && { identity: texts(identity, "identity", ["serial", "model", "firmware"]) }),
  };
}

function texts<Key extends string>(value: unknown, where: string, keys: readonly Key[]): Record<Key, string> {
  const object = objectAt(value, where);
  return Object.fromEntries(keys.map((key) => [key, textAt(object[key], `${where}.${key}`)])) as Record<Key, string>;
}
