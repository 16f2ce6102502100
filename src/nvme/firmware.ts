import { InputError } from "../wire/errors.ts";
import type { AdminChannel, NvmeCommand } from "./channel.ts";
import { AdminOpcode, LogId } from "./commands.ts";
import { dword } from "./dword.ts";
import { fwLogLayout } from "./pages/maintenance/fw-log.ts";
import { readLog } from "./read-log.ts";
import { NvmeStatusError, Status } from "./status.ts";

export const MAX_FIRMWARE_BYTES = 64 * 1024 * 1024;
export const FWUG_UNIT = 4096;
/** Not reported, and no restriction. */
const FWUG_FREE = [0, 0xff];
const MTFA_UNIT_MS = 100;
/** A drive may write each piece to flash before it answers. */
const DOWNLOAD_TIMEOUT_MS = 30_000;
/** For checking and storing the image. MTFA covers only its activation. */
const COMMIT_TIMEOUT_MS = 120_000;

export const CommitAction = {
  replace: 0,
  "replace-and-activate": 1,
  "set-active": 2,
  "replace-and-activate-immediate": 3,
  "replace-boot-partition": 6,
  "activate-boot-partition": 7,
} as const;

export function readFirmwareLog(channel: AdminChannel): Promise<Uint8Array> {
  return readLog(channel, { lid: LogId.firmwareSlot, length: fwLogLayout.size });
}

export interface FirmwareImage {
  readonly size: number;
  read(offset: number, length: number): Promise<Uint8Array>;
}

export interface Download {
  /** From Identify Controller. */
  fwug: number;
  /** Bytes in each command. The drive's granularity by default. */
  xfer?: number | undefined;
  /** Where these bytes start in the whole image. */
  offset?: number | undefined;
  ignoreOverlap?: boolean | undefined;
  onProgress?: ((bytesSent: number, total: number) => void) | undefined;
}

/** Sends an image piece by piece, each once. Nothing runs it until it is committed. */
export async function downloadFirmware(channel: AdminChannel, image: FirmwareImage, download: Download): Promise<void> {
  const { offset = 0, ignoreOverlap, onProgress } = download;
  if (image.size < 4 || image.size % 4 !== 0 || image.size > MAX_FIRMWARE_BYTES) {
    throw new InputError(
      "bad-file",
      `a firmware image is a multiple of 4 bytes, from 4 to ${MAX_FIRMWARE_BYTES}; this one has ${image.size}`,
    );
  }
  const pieceSize = pieceSizeFor(channel, download);
  for (let sent = 0; sent < image.size; sent += pieceSize) {
    const length = Math.min(pieceSize, image.size - sent);
    const data = await image.read(sent, length);
    if (data.length !== length) {
      throw new InputError("bad-file", `the firmware image gave ${data.length} bytes at ${sent}, not ${length}`);
    }
    await channel.submit(imagePiece(offset + sent, data)).catch((error: unknown) => {
      if (!(ignoreOverlap && error instanceof NvmeStatusError && error.is(Status.overlappingRange))) throw error;
    });
    onProgress?.(sent + length, image.size);
  }
}

function pieceSizeFor({ label, maxTransfer }: AdminChannel, { fwug, xfer, offset = 0 }: Download): number {
  const unit = FWUG_FREE.includes(fwug) ? 4 : fwug * FWUG_UNIT;
  if (unit > maxTransfer) {
    throw new InputError(
      "firmware-granularity",
      `${label}: the drive takes firmware in pieces of ${unit} bytes (FWUG), but one command here carries at most ${maxTransfer}`,
      { hint: "NVMe-MI cannot split a command's data. Update this drive in band, through /dev/nvmeN." },
    );
  }
  const size = xfer || Math.max(unit, FWUG_UNIT);
  if (size % unit !== 0 || size > maxTransfer) {
    throw new InputError("bad-argument", `${label}: --xfer must be a multiple of ${unit}, and at most ${maxTransfer}`);
  }
  if (offset % unit !== 0) throw new InputError("bad-argument", `${label}: --offset must be a multiple of ${unit}`);
  return size;
}

function imagePiece(offset: number, data: Uint8Array): NvmeCommand {
  return {
    name: `Firmware Image Download at byte ${offset}`,
    opcode: AdminOpcode.firmwareDownload,
    cdw10: data.length / 4 - 1,
    cdw11: dword(["the offset in dwords", offset / 4, 0, 32]),
    data,
    timeoutMs: DOWNLOAD_TIMEOUT_MS,
  };
}

export interface Commit {
  action: number;
  /** 0 lets the drive choose. */
  slot: number;
  bpid?: number | undefined;
  /** From Identify Controller. */
  mtfa: number;
}

export interface Committed {
  /** `none`: the running firmware stays, also after a reset. */
  activation: "none" | "done" | "awaits-reset";
  /** The kind of reset, where one is awaited. */
  reset: "controller" | "conventional" | "subsystem" | null;
  /** The drive saw another update overlap this one. Null where the reply does not say. */
  multipleUpdates: boolean | null;
}

const RESETS = [
  [Status.firmwareNeedsConventionalReset, "conventional"],
  [Status.firmwareNeedsSubsystemReset, "subsystem"],
  [Status.firmwareNeedsControllerReset, "controller"],
] as const;

/** Sends one Firmware Commit. A status that only asks for a reset is a result. */
export async function commitFirmware(channel: AdminChannel, { action, slot, bpid, mtfa }: Commit): Promise<Committed> {
  try {
    const { result } = await channel.submit({
      name: "Firmware Commit",
      opcode: AdminOpcode.firmwareCommit,
      cdw10: dword(["the slot", slot, 0, 3], ["the commit action", action, 3, 3], ["the boot partition", bpid, 31, 1]),
      timeoutMs: COMMIT_TIMEOUT_MS + mtfa * MTFA_UNIT_MS,
    });
    const multipleUpdates = (result & 3n) !== 0n;
    if (action === CommitAction["replace-and-activate"] || action === CommitAction["set-active"]) {
      return { activation: "awaits-reset", reset: "controller", multipleUpdates };
    }
    const immediate = action === CommitAction["replace-and-activate-immediate"];
    return { activation: immediate ? "done" : "none", reset: null, multipleUpdates };
  } catch (error) {
    const reset = RESETS.find(([status]) => error instanceof NvmeStatusError && error.is(status))?.[1];
    if (!reset) throw error;
    return { activation: "awaits-reset", reset, multipleUpdates: null };
  }
}
