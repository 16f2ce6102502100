import type { Emit, NewEvent } from "../../fleet/payloads/events.ts";
import type { Key } from "../../fleet/signing/keys.ts";
import type { StateFolder } from "../../fleet/state/state-folder.ts";
import type { Storage } from "../../fleet/state/storage.ts";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import type { Clock } from "../../wire/clock.ts";
import { messageOf } from "../../wire/errors.ts";
import { isoTime } from "../../wire/time.ts";
import { type Entry, fileName, HEAD_FILE, MAX_FILE_BYTES, seal, VERSION } from "./format.ts";
import { type AuditRecord, describe, severityOf } from "./record.ts";
import { resume, type Tip } from "./resume.ts";

export type { AuditRecord };

const LINE_FEED = 0x0a;

export interface AuditOptions {
  agent: string;
  /** The agent's private key. */
  key: Key;
  clock: Clock;
  emit: Emit;
  maxFileBytes?: number;
}

type Content = Pick<Entry, "type" | "message" | "formerHead"> & { drive?: string | undefined };
type End = { tip: Tip; size: number };

export class AuditLog {
  readonly #state: StateFolder;
  readonly #options: AuditOptions;
  #tip: Tip | undefined;
  /** Of the tip's file. Unknown at first, and after a write that failed. */
  #size: number | undefined;

  private constructor(state: StateFolder, options: AuditOptions) {
    this.#state = state;
    this.#options = options;
  }

  /** Never rejects: while the disk fails, each `append` does. Closing `state` closes the log. */
  static async open(state: StateFolder, options: AuditOptions): Promise<AuditLog> {
    const log = new AuditLog(state, options);
    await state
      .withStorage((storage) => log.#findEnd(storage))
      .catch((error) =>
        options.emit({ type: "state-unwritable", severity: "alert", file: HEAD_FILE, message: messageOf(error) }),
      );
    return log;
  }

  /** Resolves once the entry would survive a power cut, and has been emitted. Rejects if it cannot be written. */
  append(record: AuditRecord): Promise<void> {
    return this.#state.withStorage(async (storage) => {
      const content = { type: "command" as const, ...describe(record) };
      await this.#write(storage, await this.#findEnd(storage), content, severityOf(record));
    });
  }

  async #findEnd(storage: Storage): Promise<End> {
    const known = this.#tip && { tip: this.#tip, size: storage.read(fileName(this.#tip.file))?.length ?? 0 };
    if (known && known.size === this.#size) return known;
    const { damage, formerHead, ...end } = resume(storage, this.#options.key, this.#tip);
    this.#tip = end.tip;
    if (damage) {
      const message = `the audit log was not as the agent left it: ${damage}`;
      return this.#write(storage, end, { type: "audit-damaged", message, formerHead }, "alert");
    }
    await this.#writeHead(storage, end);
    return end;
  }

  async #write(storage: Storage, { tip, size }: End, content: Content, severity: NewEvent["severity"]): Promise<End> {
    const { agent, key, clock, emit, maxFileBytes = MAX_FILE_BYTES } = this.#options;
    const [sequence, at] = [tip.sequence + 1, isoTime(clock.now())];
    const sealedAt = (file: number, line: number) => {
      const entry: Entry = { version: VERSION, sequence, file, line, previous: tip.hash, at, agent, ...content };
      return { file, line, ...seal(entry, key) };
    };
    const next = sealedAt(tip.file, tip.line + 1);
    const full = size > 0 && size + next.bytes.length > maxFileBytes;
    const { file, line, hash, bytes } = full ? sealedAt(tip.file + 1, 1) : next;
    const offset = full ? 0 : size;
    // A line that someone cut short stays, as evidence, and must not swallow this one.
    const cutShort = content.type === "audit-damaged" && offset > 0 && !endsLine(storage.read(fileName(file)));
    const added = concat(cutShort ? Uint8Array.of(LINE_FEED) : NO_BYTES, bytes);

    this.#size = undefined;
    await (offset === 0 ? storage.replace(fileName(file), added) : storage.extend(fileName(file), offset, added));
    const end = { tip: { sequence, hash, file, line }, size: offset + added.length };
    this.#tip = end.tip;
    emit({ ...content, severity, sequence, hash });
    await this.#writeHead(storage, end);
    return end;
  }

  async #writeHead(storage: Storage, { tip, size }: End): Promise<void> {
    await storage.replace(HEAD_FILE, seal({ version: VERSION, type: "head", ...tip }, this.#options.key).bytes);
    this.#size = size;
  }
}

function endsLine(bytes: Uint8Array | undefined): boolean {
  return bytes?.at(-1) === LINE_FEED;
}
