// What an accepted command does on its drive.
import type { Drive } from "../../drive/drive.ts";
import { readIdentityIfAny } from "../../drive/inventory.ts";
import type { Operation, Progress } from "../../drive/operation.ts";
import { type Overseer, perform } from "../../drive/perform.ts";
import { attest, fwUpdate } from "../../fleet/commands/remote-only.ts";
import type { FirmwareImage } from "../../nvme/firmware.ts";
import { SelfTestCode } from "../../nvme/pages/maintenance/self-test-log.ts";
import { RefusedError } from "../../wire/errors.ts";
import type { DriveHandle } from "../drives/context.ts";
import { mayChangeFirmware, type Order } from "./authority.ts";
import { updateFirmware } from "./firmware.ts";

const SELF_TEST = "device-self-test";

export interface Supervision {
  /** Called when the drive is free for the command. It throws to refuse. */
  begin(): void;
  /** Called just before each change is sent. It throws to stop the command. */
  beforeChange(): void;
  progress(progress: Progress): void;
  interrupted(): Promise<void>;
  /** Lets the drive's next command start, though this one has not ended. */
  makeWay(): void;
}

export async function execute(
  order: Order,
  handle: DriveHandle,
  image: FirmwareImage | undefined,
  supervision: Supervision,
): Promise<unknown> {
  const { command, operation, args } = order;
  const supervised = supervisedHandle(handle, supervision);
  if (command.dryRun) {
    const checked = operation.image ? undefined : operation.onDrive?.();
    return supervised.run(async (drive) => void (await checked?.precondition?.(drive, args)));
  }
  if (operation.name === attest.name) {
    await supervised.run(async () => {});
    return handle.attestNow();
  }
  const overseer = overseerOf(order, supervision);
  if (operation.name === fwUpdate.name && image) return updateFirmware(supervised, image, args, overseer);

  const onDrive = operation.onDrive?.(image);
  if (!onDrive) throw new TypeError(`nothing runs ${operation.name}`);
  if (operation.name === SELF_TEST) return followSelfTest(onDrive, order, handle, supervision);
  if (operation.name === "sanitize")
    return supervised.run((drive) => perform(onDrive, drive, { ...args, wait: true }, overseer));
  return supervised.run(async (drive) => {
    const mayActivate = mayChangeFirmware(order) && !image;
    try {
      return await perform(onDrive, drive, args, overseer);
    } finally {
      // The old firmware's pass must not stand for the new one.
      if (mayActivate) handle.reidentify();
    }
  });
}

function supervisedHandle(handle: DriveHandle, { begin }: Supervision): DriveHandle {
  const { address, name, identity } = handle;
  return {
    ...{ address, name, identity },
    verdict: () => handle.verdict(),
    attestNow: () => handle.attestNow(),
    reidentify: () => handle.reidentify(),
    run: (work) =>
      handle.run((drive) => {
        begin();
        return work(drive);
      }),
  };
}

function overseerOf({ command }: Order, { progress, interrupted, beforeChange }: Supervision): Overseer {
  const checkSerial = (address: string, serial: string | undefined) => {
    if (serial === command.drive) return;
    throw new RefusedError("drive-changed", `the drive at ${address} no longer gives the signed serial; stopped`);
  };
  return {
    progress,
    interrupted,
    async consent({ what, address, identity }) {
      if (command.confirmed !== true) throw new RefusedError("not-confirmed", `nobody agreed to ${what}`);
      checkSerial(address, identity?.serial);
    },
    async beforeChange(drive: Drive) {
      checkSerial(drive.address, (await readIdentityIfAny(drive))?.serial);
      beforeChange();
    },
  };
}

/** A self-test can take hours, in which the drive must still be attested, and the test can be aborted. */
async function followSelfTest(
  selfTest: Operation,
  order: Order,
  handle: DriveHandle,
  supervision: Supervision,
): Promise<unknown> {
  const args = order.args.selfTestCode === SelfTestCode.none ? order.args : { ...order.args, wait: true };
  let madeWay = false;
  const { following } = await supervisedHandle(handle, supervision).run(
    (drive) =>
      new Promise<{ following: Promise<unknown> }>((resolve) => {
        const release = () => resolve({ following });
        const progress = (progress: Progress) => {
          madeWay = true;
          release();
          supervision.makeWay();
          supervision.progress(progress);
        };
        const following = perform(selfTest, drive, args, overseerOf(order, { ...supervision, progress }));
        following.then(release, release);
      }),
  );
  const result = await following;
  // The log that was read may have been another drive's.
  if (madeWay) await handle.run(async () => {}).catch(endNotSeen);
  return result;
}

function endNotSeen(cause: unknown): never {
  throw new RefusedError("drive-changed", "the self-test started, but the drive was gone when it ended", { cause });
}
