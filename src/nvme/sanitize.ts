import { InputError } from "../wire/errors.ts";
import type { AdminChannel, NvmeCommand } from "./channel.ts";
import { AdminOpcode, LogId } from "./commands.ts";
import { dword } from "./dword.ts";
import {
  type SanitizeLog,
  SanitizeState,
  SanitizeStatus,
  SPROG_WHOLE,
  sanitizeLogLayout,
} from "./pages/maintenance/sanitize-log.ts";
import { JobUnconfirmedError, pollToEnd, type Waiting } from "./poll.ts";
import { readLog } from "./read-log.ts";

export const SanitizeAction = {
  "exit-failure": 1,
  "start-block-erase": 2,
  "start-overwrite": 3,
  "start-crypto-erase": 4,
  "exit-media-verification": 5,
} as const;

export interface SanitizeArguments {
  sanact: number;
  ause?: boolean;
  /** 0 means 16. */
  owpass?: number;
  oipbp?: boolean;
  noDealloc?: boolean;
  emvs?: boolean;
  ovrpat?: number;
}

export function startsSanitize(sanact: number): boolean {
  return sanact >= SanitizeAction["start-block-erase"] && sanact <= SanitizeAction["start-crypto-erase"];
}

export function sanitize({ sanact, ause, owpass, oipbp, noDealloc, emvs, ovrpat }: SanitizeArguments): NvmeCommand {
  if (sanact !== SanitizeAction["start-overwrite"] && (owpass || oipbp || ovrpat)) {
    throw new InputError("bad-argument", "--owpass, --oipbp and --ovrpat go only with --sanact start-overwrite");
  }
  if (!startsSanitize(sanact) && (ause || noDealloc || emvs)) {
    throw new InputError(
      "bad-argument",
      "--ause, --no-dealloc and --emvs go only with an action that starts a sanitize",
    );
  }
  return {
    name: "Sanitize",
    opcode: AdminOpcode.sanitize,
    cdw10: dword(
      ["SANACT", sanact, 0, 3],
      ["AUSE", ause, 3, 1],
      ["OWPASS", owpass, 4, 4],
      ["OIPBP", oipbp, 8, 1],
      ["NDAS", noDealloc, 9, 1],
      ["EMVS", emvs, 10, 1],
    ),
    cdw11: dword(["the overwrite pattern", ovrpat, 0, 32]),
  };
}

export function readSanitizeLog(channel: AdminChannel, rae: boolean): Promise<Uint8Array> {
  return readLog(channel, { lid: LogId.sanitize, length: sanitizeLogLayout.size, rae });
}

/** In `media-verification` the drive waits for the host to check the media and send `exit-media-verification`. */
export type SanitizeEnd = "completed" | "failed" | "media-verification";

/** Follows the sanitize that `sanact` started or resumed to its end. */
export async function waitForSanitize(channel: AdminChannel, sanact: number, waiting: Waiting): Promise<SanitizeEnd> {
  const name = `${channel.label}: the sanitize`;
  const logCommand = "sanitize-log";
  const isWorking = ({ status, state }: SanitizeLog): boolean =>
    status === SanitizeStatus.running && state !== SanitizeState.mediaVerification;
  const { status, scdw10 } = await pollToEnd(
    {
      name,
      logCommand,
      // The completion event is left for the host that uses the drive.
      read: async () => sanitizeLogLayout.decode(await readSanitizeLog(channel, true)),
      fractionOf: (log) => (isWorking(log) ? log.sprog / SPROG_WHOLE : undefined),
    },
    waiting,
  );
  if (status === SanitizeStatus.failed) return "failed";
  if (status === SanitizeStatus.running) return "media-verification";
  // The record of another kind of sanitize does not show that this one erased anything.
  const isOurs = !startsSanitize(sanact) || (scdw10 & 7) === sanact;
  if (isOurs && (status === SanitizeStatus.done || status === SanitizeStatus.doneDeallocated)) return "completed";
  throw new JobUnconfirmedError(`${name} was accepted, but the drive's log has no record of it`, logCommand);
}
