import type { Parameter, RawArguments } from "../../drive/parameters.ts";
import type { RemoteCommand } from "../../fleet/commands/command.ts";
import { REMOTE_OPERATIONS } from "../../fleet/commands/registry.ts";
import { encodeValue } from "../../fleet/commands/values.ts";
import type { NewEvent } from "../../fleet/payloads/events.ts";
import { sha384Of } from "../../wire/digests.ts";

const MAX_TEXT_LENGTH = 256;
const MAX_ARGUMENTS = 32;
const MAX_ARGUMENT_LENGTH = 128;

/** One step in the life of a command. */
export interface AuditRecord {
  /** The ids of the keys whose signatures verified. */
  keys: readonly string[];
  /** As `openCommand` gives it. */
  digest: string;
  /** Just the id, or nothing, where a known key signed what is no command. */
  command?: Partial<RemoteCommand> | undefined;
  decision: "accepted" | "refused";
  /** An accepted command has two entries: one before it runs, and one with this. */
  outcome?: "done" | "failed" | "refused" | "outcome-unknown" | undefined;
  error?: { code: string; message: string } | undefined;
  /** After an attestation or a firmware update. */
  verdict?: string | undefined;
  /** The `state` in a result: a sanitize that is `done` may have `failed`. */
  state?: string | undefined;
}

const cut = (text: string, length = MAX_TEXT_LENGTH) => (text.length > length ? `${text.slice(0, length)}…` : text);

/** What the log and the event say of a record. Its size is bounded, and it holds no payload. */
export function describe({ keys, digest, command = {}, decision, outcome, error, verdict, state }: AuditRecord) {
  const [commandId, operation, drive] = [command.id, command.operation, command.drive].map((text) => text && cut(text));
  const detail = error?.code ?? verdict ?? state;
  const what = `${command.dryRun ? "a dry run of " : ""}${operation ?? "a command"}${drive ? ` on ${drive}` : ""}`;
  return {
    message: `${what}: ${outcome ?? decision}${detail ? ` (${cut(detail)})` : ""}`,
    commandId,
    digest,
    keys,
    operation,
    drive,
    arguments: command.arguments && boundedArguments(command.arguments, command.operation),
    image: command.image && { size: command.image.size, sha384: command.image.sha384 },
    dryRun: command.dryRun || undefined,
    decision,
    outcome,
    // The complaint about a bad argument quotes it.
    error: error && { code: cut(error.code), message: error.code === "bad-argument" ? undefined : cut(error.message) },
    verdict,
    state,
  };
}

export function severityOf({ decision, outcome, state }: AuditRecord): NewEvent["severity"] {
  if (outcome === "outcome-unknown") return "alert";
  return decision === "refused" || state === "failed" || (outcome ?? "done") !== "done" ? "warning" : "info";
}

function boundedArguments(given: RawArguments, operation: string | undefined): Record<string, unknown> {
  const declared = REMOTE_OPERATIONS.find(({ name }) => name === operation)?.parameters ?? {};
  const all = Object.entries(given).filter(([, value]) => value !== undefined);
  const kept = all
    .slice(0, MAX_ARGUMENTS)
    .map(([name, value]) => [
      cut(name, MAX_ARGUMENT_LENGTH),
      bounded(value, Object.hasOwn(declared, name) ? declared[name] : undefined),
    ]);
  return Object.fromEntries(all.length > kept.length ? [...kept, ["…", all.length - kept.length]] : kept);
}

/** A payload may hold a password, and so may a value that the operation does not declare. */
function bounded(value: unknown, parameter: Parameter<unknown> | undefined): unknown {
  if (value === true) return value;
  if (value instanceof Uint8Array) return { size: value.length, sha384: sha384Of(value) };
  const text = typeof value === "string" ? value : JSON.stringify(encodeValue(value));
  const isPlain = parameter && parameter.fileLimit === undefined && parameter.placeholder !== "HEX";
  return isPlain ? cut(text, MAX_ARGUMENT_LENGTH) : bounded(Buffer.from(text), undefined);
}
