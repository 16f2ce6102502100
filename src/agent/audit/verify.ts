import type { Key } from "../../fleet/signing/keys.ts";
import type { Storage } from "../../fleet/state/storage.ts";
import { equalBytes, NO_BYTES } from "../../wire/bytes.ts";
import { TransportError } from "../../wire/errors.ts";
import {
  type Entry,
  entrySchema,
  FILE_COUNT,
  FILE_NAMES,
  fileName,
  HEAD_FILE,
  isSignedBy,
  linesOf,
  NO_HASH,
  type Sealed,
  unseal,
  unsealHead,
} from "./format.ts";

const MAX_READINGS = 50;

export interface Finding {
  code:
    | "edited"
    | "bad-signature"
    | "removed"
    | "out-of-order"
    | "broken-chain"
    | "bad-head"
    | "not-witnessed"
    | "damaged";
  file?: string;
  line?: number;
  message: string;
}

export interface Verification {
  entries: number;
  first: { sequence: number; at: string } | null;
  last: { sequence: number; at: string; hash: string } | null;
  /** The log ends in half a line that the head does not name, as a crash leaves it. */
  tornTail: boolean;
  findings: Finding[];
}

export interface Basis {
  /** The agent's keys, past and present. */
  keys: readonly Key[];
  /** Hashes from events that the agent published. */
  witnessed?: readonly string[];
}

/** The hash and the signature alone take over 200 bytes of a line, so the agent never writes this many. */
const MAX_LINES = 4096;

type Place = { file: string; line: number };
type SignatureCheck = (sealed: Sealed<unknown>) => boolean;
type Placed = Sealed<Entry> & { place: Place };

/** Only reads, so the agent may be running. */
export function verifyAuditLog(storage: Pick<Storage, "read">, { keys, witnessed = [] }: Basis): Verification {
  const { headBytes, files } = steadyReading(storage);
  const signed = (sealed: Sealed<unknown>) => isSignedBy(sealed, keys);
  const findings: Finding[] = [];
  const entries = files
    .map(({ file, lines }) => {
      if (lines.length > MAX_LINES) {
        findings.push({ code: "edited", file, line: MAX_LINES + 1, message: `the file has over ${MAX_LINES} lines` });
      }
      const read = lines.slice(0, MAX_LINES);
      return read.flatMap((text, index) => entryAt({ file, line: index + 1 }, text, signed, findings));
    })
    .sort(([a], [b]) => (a?.data.file ?? 0) - (b?.data.file ?? 0))
    .flat();
  const [first, last] = [entries[0], entries.at(-1)];
  findings.push(...chainFindings(entries));

  const head = headBytes && unsealHead(headBytes);
  const badHead = (message: string) => findings.push({ code: "bad-head", file: HEAD_FILE, message });
  const newest = entries.reduce((most, { data }) => Math.max(most, data.sequence), 0);
  if (!head) badHead(headBytes ? "the head record is damaged" : "the head record is missing");
  else if (!signed(head)) badHead("the head record is not signed with the agent's key");
  else if (head.data.sequence > newest) findings.push(removed(newest + 1, head.data.sequence, "at the end"));
  else if (head.data.sequence > 0 && !entries.some(({ hash }) => hash === head.data.hash)) {
    badHead(`the head record names an entry ${head.data.sequence} that the log does not hold`);
  }

  const openFile = head && head.data.sequence <= newest ? fileName(last?.data.file ?? 1) : undefined;
  for (const { file, lines, rest } of files) {
    if (rest === "" || file === openFile) continue;
    findings.push({ code: "edited", file, line: lines.length + 1, message: "the line is cut short" });
  }
  for (const hash of witnessed) {
    if (entries.some((entry) => entry.hash === hash)) continue;
    const since = first && first.data.file > 1 ? `, unless it is from before ${first.data.at} and was rotated out` : "";
    findings.push({ code: "not-witnessed", message: `the entry with the hash ${hash} is gone${since}` });
  }
  return {
    entries: entries.length,
    first: first ? { sequence: first.data.sequence, at: first.data.at } : null,
    last: last ? { sequence: last.data.sequence, at: last.data.at, hash: last.hash } : null,
    tornTail: files.some(({ file, rest }) => rest !== "" && file === openFile),
    findings,
  };
}

/** The head is written after each entry, so files read under one head differ by one whole write at most. */
function steadyReading(storage: Pick<Storage, "read">) {
  for (let readings = 0; readings < MAX_READINGS; readings++) {
    const headBytes = storage.read(HEAD_FILE);
    const files = FILE_NAMES.map((file) => ({ file, bytes: storage.read(file) ?? NO_BYTES }));
    if (!equalBytes(headBytes ?? NO_BYTES, storage.read(HEAD_FILE) ?? NO_BYTES)) continue;
    return { headBytes, files: files.map(({ file, bytes }) => ({ file, ...linesOf(bytes) })) };
  }
  throw new TransportError("timeout", "the audit log changed during every reading", { hint: "Try again." });
}

function entryAt(place: Place, text: string, signed: SignatureCheck, findings: Finding[]): Placed[] {
  const note = (code: Finding["code"], message: string) => findings.push({ code, ...place, message });
  const entry = unseal(text, entrySchema);
  if (!entry) {
    note("edited", "the line does not match its hash, or is no entry of version 1");
    return [];
  }
  const { sequence, file, type, at, message } = entry.data;
  if (!signed(entry)) note("bad-signature", `entry ${sequence} is not signed with the agent's key`);
  if (fileName(file) !== place.file) note("out-of-order", `entry ${sequence} belongs in ${fileName(file)}`);
  if (type === "audit-damaged" && !isChangeOfKey(entry.data, signed)) note("damaged", `at ${at}, ${message}`);
  return [{ ...entry, place }];
}

/** The former key vouches that the log ended where the new key took it up. */
function isChangeOfKey({ formerHead = "", previous }: Entry, signed: SignatureCheck): boolean {
  const head = unsealHead(Buffer.from(formerHead));
  return head?.data.hash === previous && signed(head);
}

function* chainFindings(entries: Placed[]): Generator<Finding> {
  const present = new Set(entries.map(({ data }) => data.sequence));
  const oldestFile = Math.max(1, (entries.at(-1)?.data.file ?? 1) - FILE_COUNT + 1);
  const [first] = entries;
  if (first && (first.data.file > oldestFile || first.data.line > 1)) {
    const message = `entries before ${first.data.sequence} are gone, which rotation would have kept`;
    yield { code: "removed", file: fileName(oldestFile), message };
  }
  for (const [index, { data, place }] of entries.entries()) {
    const before = entries[index - 1];
    if (!before && data.sequence > 1) continue;
    const expected = (before?.data.sequence ?? 0) + 1;
    if (data.sequence > expected && !present.has(expected)) {
      yield { ...removed(expected, data.sequence - 1, "before this line"), ...place };
    } else if (data.sequence !== expected) {
      yield { code: "out-of-order", ...place, message: `entry ${data.sequence} follows entry ${expected - 1}` };
    } else if (data.previous !== (before?.hash ?? NO_HASH)) {
      yield { code: "broken-chain", ...place, message: `entry ${data.sequence} was written after another entry` };
    }
  }
}

function removed(from: number, to: number, where: string): Finding {
  const which = from === to ? `entry ${from} is` : `entries ${from} to ${to} are`;
  return { code: "removed", message: `${which} missing ${where}` };
}
