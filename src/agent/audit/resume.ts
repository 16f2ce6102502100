import type { Key } from "../../fleet/signing/keys.ts";
import type { Storage } from "../../fleet/state/storage.ts";
import { NO_BYTES } from "../../wire/bytes.ts";
import {
  type Entry,
  entrySchema,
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

/** The newest entry. */
export interface Tip {
  sequence: number;
  hash: string;
  file: number;
  line: number;
}

export interface Resumption {
  tip: Tip;
  /** How much of the tip's file to keep. */
  size: number;
  /** What is wrong with the log's end, if no crash explains it. */
  damage: string | undefined;
  /** Set where a change of key would explain the damage. Only whoever has the former key can tell. */
  formerHead?: string;
}

const MAX_HEAD_BYTES = 1024;
const START: Tip = { sequence: 0, hash: NO_HASH, file: 1, line: 0 };

/** Finds where the chain goes on. It goes on from what the agent wrote, so that a restart mends no tampering. */
export function resume(storage: Storage, key: Key, remembered?: Tip): Resumption {
  const headBytes = storage.read(HEAD_FILE);
  const sealed = headBytes && unsealHead(headBytes);
  const head = sealed && isSignedBy(sealed, [key]) ? sealed.data : undefined;
  const ends = FILE_NAMES.flatMap((name) => lastEntryOf(storage.read(name)) ?? []);
  // After a crash the head can be behind. Without a head, the key may have changed, and no file may be overwritten.
  const believed = ends.filter((end) => !head || isSignedBy(end, [key])).map(({ hash, data }) => ({ ...data, hash }));
  const { sequence, hash, file, line } = [head ?? START, remembered ?? START, ...believed].reduce((a, b) =>
    b.sequence > a.sequence ? b : a,
  );
  const tip = { sequence, hash, file, line };

  const bytes = storage.read(fileName(file)) ?? NO_BYTES;
  const { lines, rest } = linesOf(bytes);
  const last = lines.at(-1);
  const endsAtTip = (last === undefined ? NO_HASH : unseal(last, entrySchema)?.hash) === hash;
  const damaged = (damage: string) => ({ tip, size: bytes.length, damage });
  if (!endsAtTip) return damaged(`${fileName(file)} did not end with entry ${sequence}`);
  if (!head && sealed?.data.hash === hash && headBytes && headBytes.length <= MAX_HEAD_BYTES) {
    const formerHead = Buffer.from(headBytes).toString();
    return { ...damaged("the head record was signed with another key"), formerHead };
  }
  if (!head && headBytes) return damaged("the head record was damaged, or signed with another key");
  if (!head && sequence > 0) return damaged("the head record was missing");
  // Half a line that no head names is what a crash leaves. Its command never ran on the strength of it.
  return { tip, size: bytes.length - rest.length, damage: undefined };
}

function lastEntryOf(bytes: Uint8Array = NO_BYTES): Sealed<Entry> | undefined {
  for (const line of linesOf(bytes).lines.reverse()) {
    const entry = unseal(line, entrySchema);
    if (entry) return entry;
  }
  return undefined;
}
