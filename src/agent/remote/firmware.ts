import type { Operation } from "../../drive/operation.ts";
import { downloadImage, fwCommit } from "../../drive/operations/maintenance/firmware.ts";
import type { Arguments, Parameters } from "../../drive/parameters.ts";
import { type Overseer, perform } from "../../drive/perform.ts";
import { type FirmwareUpdate, fwUpdate } from "../../fleet/commands/remote-only.ts";
import { CommitAction, type FirmwareImage } from "../../nvme/firmware.ts";
import type { DriveHandle } from "../drives/context.ts";

type UpdateParameters = typeof fwUpdate.parameters;

/** The steps of `fw-update` on the drive. `mayChange` is called on both sides of a commit that starts the image. */
export function installation(
  image: FirmwareImage,
  mayChange = () => {},
): Operation<UpdateParameters, Parameters, FirmwareUpdate> {
  return {
    ...fwUpdate,
    async run(drive, { action, slot }, context) {
      await downloadImage(drive, image, {}, context);
      const atOnce = action === CommitAction["replace-and-activate-immediate"];
      if (atOnce) mayChange();
      try {
        const commit = { action, slot, bpid: 0 } as Arguments<typeof fwCommit.parameters>;
        const committed = await fwCommit.run(drive, commit, context);
        return { committed, awaitsReset: committed.activation === "awaits-reset" };
      } finally {
        // Also after an error: a commit whose reply was lost may have run.
        if (atOnce) mayChange();
      }
    },
  };
}

/**
 * Downloads and commits an image that has been checked whole, and attests the drive if it now runs it.
 * It takes its own turn on the drive, so it must not be called inside `handle.run`. The caller closes the image.
 */
export async function updateFirmware(
  handle: DriveHandle,
  image: FirmwareImage,
  args: Arguments<Parameters>,
  overseer: Overseer,
): Promise<FirmwareUpdate> {
  // The old firmware's pass must not stand for the new one, even for a moment.
  const operation = installation(image, () => handle.reidentify());
  const update = await handle.run((drive) => perform(operation, drive, args as Arguments<UpdateParameters>, overseer));
  if (update.committed.activation !== "done") return update;
  overseer.progress({ step: "Attesting the new firmware" });
  return { ...update, verdict: await handle.attestNow() };
}
