import type { RawArguments } from "../../drive/parameters.ts";
import { asBuffer } from "../../wire/bytes.ts";
import { InputError, MalformedError, messageOf } from "../../wire/errors.ts";
import type { Key } from "../signing/keys.ts";
import { ALGORITHM, COMMAND_TYPE, digestOf, fromBase64url, headerOf, sign, verifies } from "./jws.ts";
import {
  commandId,
  commandPayload,
  type ImageManifest,
  MAX_COMMAND_BYTES,
  MAX_SIGNATURES,
  type SignedCommand,
  signedCommand,
} from "./schemas.ts";
import { decodeValue, encodeValue, jsonIn } from "./values.ts";

/** Where the id of a message that is too large to parse is looked for. */
const HEAD_BYTES = 2048;

export interface RemoteCommand {
  version: 1;
  id: string;
  agent: string;
  /** The serial number. */
  drive: string;
  operation: string;
  /** As typed. `resolveCommand` parses them. */
  arguments: RawArguments;
  /** Both in ISO 8601. */
  issuedAt: string;
  expiresAt: string;
  /** The sender gave --yes or answered the prompt. */
  confirmed?: boolean | undefined;
  dryRun?: boolean | undefined;
  image?: ImageManifest | undefined;
}

export function signCommand(command: RemoteCommand, keys: readonly Key[]): Promise<SignedCommand> {
  const json = Buffer.from(JSON.stringify(encodeValue(command)));
  return addSignatures({ payload: json.toString("base64url"), signatures: [] }, keys);
}

export async function addSignatures(signed: SignedCommand, keys: readonly Key[]): Promise<SignedCommand> {
  const ids = [...claimedSigners(signed), ...keys.map(({ id }) => id)];
  if (new Set(ids).size < ids.length) {
    throw new InputError("same-key", "one key would sign the command twice", { hint: "Use another admin's key." });
  }
  if (ids.length > MAX_SIGNATURES) {
    throw new InputError("bad-argument", `a command takes at most ${MAX_SIGNATURES} signatures`);
  }
  const added = await Promise.all(keys.map((key) => sign(signed.payload, COMMAND_TYPE, key)));
  const whole = { payload: signed.payload, signatures: [...signed.signatures, ...added] };
  const { length } = JSON.stringify(whole);
  if (length > MAX_COMMAND_BYTES) {
    throw new InputError(
      "too-large",
      `the signed command has ${length} bytes, over the limit of ${MAX_COMMAND_BYTES}`,
      {
        hint: "A file in a remote command can have about 140 KiB, unless it is a firmware image.",
      },
    );
  }
  return whole;
}

/** Key ids that nothing has verified. */
export function claimedSigners({ signatures }: SignedCommand): string[] {
  return signatures.map((signature) => headerOf(signature)?.kid ?? "");
}

/** Checks no signature. Throws a MalformedError. */
export function unverifiedCommand({ payload }: SignedCommand): RemoteCommand {
  const bytes = fromBase64url(payload);
  // One payload has one spelling, so that a second signer signs the very text that the first did.
  if (asBuffer(bytes).toString("base64url") !== payload) throw new MalformedError("the payload is not base64url");
  const { data, error } = commandPayload.safeParse(jsonIn(bytes));
  if (data) return { ...data, arguments: decodeValue(data.arguments) as RawArguments };
  const [issue] = error?.issues ?? [];
  const key = issue?.code === "unrecognized_keys" ? issue.keys[0] : issue?.path.join(".");
  throw new MalformedError(`not a command of version 1${key ? `: wrong or unknown "${key.slice(0, 80)}"` : ""}`);
}

export type RefusalCode = "too-large" | "malformed" | "unknown-algorithm" | "unknown-key" | "bad-signature";

/** `signers` are distinct, and verified. `digest` goes into every result. */
export type Opened<K extends Key> =
  | { ok: true; command: RemoteCommand; digest: string; signers: K[] }
  /** `id` is only a claim, and is missing where there is no topic to answer on. */
  | {
      ok: false;
      code: RefusalCode;
      message: string;
      id: string | undefined;
      digest: string;
      /** What `digest` would be under a good signature. */
      claimedDigest: string | undefined;
      signers: K[];
    };

/**
 * Checks the form and the signatures, and never throws. Signatures of unknown keys are skipped unchecked.
 * The agent's name, the times, the roles and replays are the caller's to check.
 */
export async function openCommand<K extends Key>(
  bytes: Uint8Array,
  keysById: ReadonlyMap<string, K>,
): Promise<Opened<K>> {
  const signed = bytes.length > MAX_COMMAND_BYTES ? undefined : signedCommand.safeParse(jsonIn(bytes)).data;
  const refuse = (code: RefusalCode, message: string, signers: K[] = []): Opened<K> => {
    const id = signed ? claimedId(signed) : idInHead(bytes);
    const claimedDigest = signed && payloadDigest(signed);
    return { ok: false, code, message, id, digest: digestOf("message", bytes), claimedDigest, signers };
  };
  if (bytes.length > MAX_COMMAND_BYTES) return refuse("too-large", `the command is over ${MAX_COMMAND_BYTES} bytes`);
  if (!signed) return refuse("malformed", "the command is not a JWS in the general JSON form");

  const known = [];
  for (const signature of signed.signatures) {
    const header = headerOf(signature);
    if (header && header.alg !== ALGORITHM) return refuse("unknown-algorithm", `only ${ALGORITHM} signs commands`);
    if (header?.typ !== COMMAND_TYPE) {
      return refuse("malformed", `a signature's header must hold just alg, kid and the typ ${COMMAND_TYPE}`);
    }
    const key = keysById.get(header.kid ?? "");
    if (key) known.push({ signature, key });
  }
  if (known.length === 0) return refuse("unknown-key", "no key that this agent lists signed the command");
  for (const { signature, key } of known) {
    if (!(await verifies(signed.payload, signature, COMMAND_TYPE, key))) {
      return refuse("bad-signature", `the signature of key ${key.id} does not verify`);
    }
  }

  const signers = [...new Map(known.map(({ key }) => [key.id, key])).values()];
  try {
    return { ok: true, command: unverifiedCommand(signed), digest: payloadDigest(signed), signers };
  } catch (error) {
    return refuse("malformed", messageOf(error), signers);
  }
}

export function payloadDigest({ payload }: SignedCommand): string {
  return digestOf("payload", fromBase64url(payload));
}

function claimedId({ payload }: SignedCommand): string | undefined {
  const json = jsonIn(fromBase64url(payload));
  return typeof json === "object" && json !== null && "id" in json ? commandId.safeParse(json.id).data : undefined;
}

function idInHead(bytes: Uint8Array): string | undefined {
  const [, payload = ""] = /"payload":\s*"([\w-]+)/.exec(asBuffer(bytes).toString("latin1", 0, HEAD_BYTES)) ?? [];
  return commandId.safeParse(/"id":\s*"([^"]+)"/.exec(asBuffer(fromBase64url(payload)).toString())?.[1]).data;
}
