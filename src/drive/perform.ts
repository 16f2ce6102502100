import { Exit, isLostReply, messageOf, RefusedError, SidebandError } from "../wire/errors.ts";
import type { Drive } from "./drive.ts";
import { readIdentityIfAny } from "./inventory.ts";
import type { Operation, OperationContext, Progress } from "./operation.ts";
import type { Arguments, Parameters } from "./parameters.ts";

/** A command that changes the drive was sent, and nothing says whether it ran. */
export class OutcomeUnknownError extends SidebandError {
  readonly exitStatus = Exit.noAnswer;

  constructor(cause: unknown) {
    super("outcome-unknown", `outcome unknown: ${messageOf(cause)}`, {
      cause,
      hint: "The drive may have run the command. It was not sent again: check the drive before you repeat it.",
    });
  }
}

export interface Danger {
  /** "erase namespace 1" */
  what: string;
  address: string;
  /** Missing where the drive refuses Identify. */
  identity: { serial: string; model: string } | undefined;
}

export interface Overseer extends Pick<OperationContext, "interrupted"> {
  progress(progress: Progress): void;
  /** Asked once, before a dangerous operation starts. It throws to refuse. */
  consent(danger: Danger): Promise<void>;
  /** Has the last word before each change, dangerous or not. It throws to stop. */
  beforeChange?(drive: Drive): Promise<void>;
}

/** The one way to run an operation, so that none can destroy anything unasked. */
export async function perform<P extends Parameters, Result>(
  operation: Operation<P, Parameters, Result>,
  drive: Drive,
  args: Arguments<P>,
  { progress, consent, interrupted, beforeChange }: Overseer,
): Promise<Result> {
  await operation.precondition?.(drive, args);
  const what = operation.danger?.(args);
  const identity = what === undefined ? undefined : await readIdentityIfAny(drive);
  if (what !== undefined) await consent({ what, address: drive.address, identity });

  return operation.run(drive, args, {
    progress,
    interrupted,
    async change(send) {
      // A prompt can stay open for long enough to swap the drive.
      if (what !== undefined && (await readIdentityIfAny(drive))?.serial !== identity?.serial) {
        throw new RefusedError("drive-changed", `${drive.address} is no longer the drive that was named; stopped`);
      }
      await beforeChange?.(drive);
      try {
        return await send();
      } catch (error) {
        throw isLostReply(error) ? new OutcomeUnknownError(error) : error;
      }
    },
  });
}
