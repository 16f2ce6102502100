import { DWORD } from "../../../mi/admin-message.ts";
import { Change } from "../../../mi/health-changes.ts";
import { CommitAction, FWUG_UNIT, MAX_FIRMWARE_BYTES } from "../../../nvme/firmware.ts";
import { fwLogLayout } from "../../../nvme/pages/maintenance/fw-log.ts";
import { Status } from "../../../nvme/status.ts";
import { NO_BYTES } from "../../../wire/bytes.ts";
import type { AdminHandler, Device } from "../handler.ts";
import type { DriveModel } from "../model.ts";
import { revisionOf } from "./image.ts";
import type { MaintenanceState } from "./state.ts";

type Firmware = MaintenanceState["firmware"];

const MAX_PIECES = MAX_FIRMWARE_BYTES / FWUG_UNIT;

export const firmwareLog: AdminHandler = (_, { model }) => {
  const { activeSlot, nextSlot } = model.maintenance.firmware;
  const frs = slotsOf(model).map((revision) => (revision ? Buffer.from(revision.padEnd(8)).subarray(0, 8) : NO_BYTES));
  return { data: fwLogLayout.encode({ activeSlot, nextSlot, frs }) };
};

export const firmwareDownload: AdminHandler = ({ cdw10, cdw11, data }, { model }) => {
  const { firmware } = model.maintenance;
  const offset = cdw11 * DWORD;
  const end = offset + data.length;
  const unit = firmware.fwug === 0 || firmware.fwug === 0xff ? DWORD : firmware.fwug * FWUG_UNIT;
  if (data.length !== (cdw10 + 1) * DWORD || offset % unit !== 0 || end > MAX_FIRMWARE_BYTES) {
    return { status: Status.invalidField };
  }
  // A second first piece starts a new image, so that a download which broke off can be repeated.
  if (offset === 0 && firmware.pieces[0]?.offset === 0) firmware.pieces = [];
  const { pieces } = firmware;
  if (pieces.length >= MAX_PIECES) return { status: Status.internalError };
  const index = pieces.findLastIndex((piece) => piece.offset < end);
  const before = pieces[index];
  if (before && before.offset + before.data.length > offset) return { status: Status.overlappingRange };
  pieces.splice(index + 1, 0, { offset, data: Uint8Array.from(data) });
  return {};
};

export const firmwareCommit: AdminHandler = async ({ cdw10 }, device) => {
  const { firmware } = device.model.maintenance;
  const action = (cdw10 >> 3) & 7;
  const slot = cdw10 & 7 || (firmware.activeSlot % firmware.slots.length) + 1;
  const immediate = action === CommitAction["replace-and-activate-immediate"];
  // The drive has no boot partitions.
  if (action > CommitAction["replace-and-activate-immediate"]) return { status: Status.invalidField };
  if (slot > firmware.slots.length) return { status: Status.invalidFirmwareSlot };

  firmware.slots = slotsOf(device.model);
  const usesSlot = action === CommitAction["set-active"] || (immediate && firmware.pieces.length === 0);
  const revision = usesSlot ? firmware.slots[slot - 1] : takeImage(firmware);
  if (revision === undefined) return { status: Status.invalidFirmwareImage };
  firmware.slots[slot - 1] = revision;
  if (action !== CommitAction.replace) firmware.nextSlot = slot;
  if (!immediate) return {};
  if (firmware.needsReset) return { status: Status.firmwareNeedsSubsystemReset };
  await activatePending(device);
  return {};
};

export async function activatePending(device: Device): Promise<void> {
  const { identity, maintenance } = device.model;
  const { firmware } = maintenance;
  const revision = firmware.slots[firmware.nextSlot - 1];
  if (revision === undefined) return;
  firmware.activeSlot = firmware.nextSlot;
  firmware.nextSlot = 0;
  identity.firmware = revision;
  device.model.changeFlags |= Change.firmware;
  (await device.spdm()).setFirmware(revision);
}

function slotsOf({ identity, maintenance: { firmware } }: DriveModel): (string | undefined)[] {
  return firmware.slots.map(
    (held, index) => held ?? (index + 1 === firmware.activeSlot ? identity.firmware : undefined),
  );
}

/** Uses up the downloaded pieces, and gives their revision if they make a good image with no gap. */
function takeImage(firmware: Firmware): string | undefined {
  const pieces = firmware.pieces.splice(0);
  let end = 0;
  for (const { offset, data } of pieces) {
    if (offset !== end) return undefined;
    end += data.length;
  }
  return revisionOf(Buffer.concat(pieces.map(({ data }) => data)));
}
