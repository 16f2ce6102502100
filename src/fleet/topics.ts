import type * as z from "zod/mini";
import { hasTooManyItems } from "../wire/json-limits.ts";
import { imagePiece, resultMessage, signedCommand } from "./commands/schemas.ts";
import * as payloads from "./payloads/agent.ts";
import { event } from "./payloads/events.ts";
import { acceptance, fleetVerdict } from "./payloads/fleet-verdict.ts";
import { nonceMessage } from "./payloads/nonces.ts";

export const PREFIX = "sideband/v1/";
const MAX_PAYLOAD_BYTES = 4 * 1024 * 1024;
/** Stands for the empty name. Percent-encoding never gives it. */
const EMPTY_LEVEL = "%";
/** A name that is its own encoding, as nearly all are. */
const PLAIN_LEVEL = /^[\w.-]+$/;

const utf8 = new TextDecoder();

const DRIVE = "agents/{agent}/drives/{drive}";

/** Every topic under the prefix. `npm run docs` makes the schemas and the AsyncAPI document from it. */
export const TOPICS = {
  agentStatus: {
    path: "agents/{agent}/status",
    description: "Whether the agent is connected. `offline` is also its last will.",
    qos: 1,
    retain: true,
    payload: payloads.agentStatus,
  },
  host: {
    path: "agents/{agent}/host",
    description: "How the host's NVMe Boot Firmware Table secures its boot targets. It holds no secret.",
    qos: 1,
    retain: true,
    payload: payloads.host,
  },
  events: {
    path: "agents/{agent}/events",
    description: "Changes and alerts, in order, each with an id.",
    qos: 1,
    retain: false,
    payload: event,
  },
  driveStatus: {
    path: `${DRIVE}/status`,
    description: "Whether the drive answers.",
    qos: 1,
    retain: true,
    payload: payloads.driveStatus,
  },
  inventory: {
    path: `${DRIVE}/inventory`,
    description: "What the drive says that it is, and its address.",
    qos: 1,
    retain: true,
    payload: payloads.inventory,
  },
  health: {
    path: `${DRIVE}/health`,
    description: "What `sideband health` prints, with the logs' counters and a wear forecast.",
    qos: 1,
    retain: true,
    payload: payloads.health,
  },
  attestation: {
    path: `${DRIVE}/attestation`,
    description: "The agent's own verdict, as `sideband attest` prints it.",
    qos: 1,
    retain: true,
    payload: payloads.attestation,
  },
  evidence: {
    path: `${DRIVE}/evidence`,
    description: "The raw SPDM messages. Saved to a file, it is input for `sideband verify`.",
    qos: 1,
    retain: false,
    payload: payloads.evidence,
  },
  commands: {
    path: "agents/{agent}/commands",
    description: "One signed command, as `sideband send` makes it. A retained one is refused.",
    qos: 1,
    retain: false,
    payload: signedCommand,
  },
  results: {
    path: "agents/{agent}/results/{id}",
    description: "A command's progress and result, signed by the agent.",
    qos: 1,
    retain: false,
    payload: resultMessage,
  },
  images: {
    path: "agents/{agent}/images/{id}",
    description: "A piece of a command's firmware image, which the agent asked for.",
    qos: 1,
    retain: false,
    payload: imagePiece,
  },
  nonce: {
    path: "nonces/{agent}",
    description: "The verifier's current nonce for the agent, and how often it wants evidence.",
    qos: 1,
    retain: true,
    payload: nonceMessage,
  },
  nonceRequest: {
    path: "nonces/{agent}/{drive}",
    description: "The verifier asks for this drive's evidence now, under this newer nonce.",
    qos: 1,
    retain: false,
    payload: nonceMessage,
  },
  verdict: {
    path: "verdicts/{agent}/{drive}",
    description: "The verifier's verdict, with its end and its signed token.",
    qos: 1,
    retain: true,
    payload: fleetVerdict,
  },
  storedEvidence: {
    path: "evidence/{agent}/{drive}",
    description: "The evidence behind the verifier's verdict, kept for its other instances.",
    qos: 1,
    retain: true,
    payload: payloads.storedEvidence,
  },
  acceptance: {
    path: "acceptances/{finding}",
    description: "An operator's signed acceptance of one finding, from `sideband accept`.",
    qos: 1,
    retain: true,
    payload: acceptance,
  },
} as const;

export type TopicName = keyof typeof TOPICS;
export type Payload<Name extends TopicName> = z.output<(typeof TOPICS)[Name]["payload"]>;

type Placeholders<Path> = Path extends `${string}{${infer Key}}${infer Rest}` ? Key | Placeholders<Rest> : never;
export type TopicNames<Name extends TopicName> = Record<Placeholders<(typeof TOPICS)[Name]["path"]>, string>;

export type Message = {
  [Name in TopicName]: { kind: Name; names: TopicNames<Name>; payload: Payload<Name> };
}[TopicName];

/** A message ready for the broker. */
export interface Publication<Content extends string | Buffer = string> {
  topic: string;
  payload: Content;
  qos: 0 | 1;
  retain: boolean;
}

/** The topic; or, with names left out, the filter that matches any. */
export function topicOf<Name extends TopicName>(kind: Name, names: Partial<TopicNames<Name>> = {}): string {
  const given: Record<string, string | undefined> = names;
  const fill = (_: string, key: string) => (given[key] === undefined ? "+" : encodeLevel(given[key]));
  return PREFIX + TOPICS[kind].path.replace(/\{(\w+)\}/g, fill);
}

export function encodeMessage<Name extends TopicName>(
  kind: Name,
  names: TopicNames<Name>,
  payload: Payload<Name>,
): Publication {
  const { qos, retain } = TOPICS[kind];
  return { topic: topicOf(kind, names), payload: JSON.stringify(payload), qos, retain };
}

/** Undefined unless the topic is one of ours and the payload fits its schema. */
export function decodeMessage(topic: string, bytes: Uint8Array): Message | undefined {
  const parsed = parseTopic(topic);
  if (!parsed || bytes.length > MAX_PAYLOAD_BYTES) return undefined;
  const json = utf8.decode(bytes);
  if (hasTooManyItems(json)) return undefined;
  try {
    const payload = TOPICS[parsed.kind].payload.parse(JSON.parse(json));
    return { kind: parsed.kind, names: parsed.names, payload } as Message;
  } catch {
    return undefined;
  }
}

const PATTERNS = Object.entries(TOPICS).map(([kind, { path }]) => ({
  kind: kind as TopicName,
  pattern: new RegExp(`^${PREFIX}${path.replace(/\{(\w+)\}/g, "(?<$1>[^/]+)")}$`),
}));

export function parseTopic(topic: string): { kind: TopicName; names: Record<string, string> } | undefined {
  for (const { kind, pattern } of PATTERNS) {
    const levels = pattern.exec(topic)?.groups;
    if (!levels) continue;
    const names: Record<string, string> = {};
    for (const key in levels) {
      const name = decodeLevel(levels[key] ?? "");
      if (name === undefined) return undefined;
      names[key] = name;
    }
    return { kind, names };
  }
  return undefined;
}

function encodeLevel(name: string): string {
  if (PLAIN_LEVEL.test(name)) return name;
  // encodeURIComponent throws on half a surrogate pair.
  return encodeURIComponent(name.replace(/\p{Cs}/gu, "\ufffd")) || EMPTY_LEVEL;
}

/** Only our own spelling is accepted, so that no two topics name one drive. */
function decodeLevel(level: string): string | undefined {
  if (PLAIN_LEVEL.test(level)) return level;
  try {
    const name = level === EMPTY_LEVEL ? "" : decodeURIComponent(level);
    return encodeLevel(name) === level ? name : undefined;
  } catch {
    return undefined;
  }
}
