import { pollControllerHealth } from "../../../mi/controller-health.ts";
import { resetSubsystem } from "../../../mi/reset.ts";
import { ShutdownType, shutDown } from "../../../mi/shutdown.ts";
import { isLostReply, messageOf, SidebandError, TransportError, unlessRefused } from "../../../wire/errors.ts";
import { type Drive, retryRead } from "../../drive.ts";
import { defineOperation } from "../../operation.ts";
import { toggle } from "../../parameters.ts";

export const reset = defineOperation({
  name: "mi reset",
  summary: "Reset the NVM subsystem",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: () => "admin",
  danger: () => "reset the whole drive, which interrupts every host that uses it",
  async run(drive, _args, context) {
    const before = await resetFlag(drive).catch((error) => (isLostReply(error) ? undefined : Promise.reject(error)));
    return context.change(async () => {
      const acknowledged = await resetSubsystem(drive.mi);
      drive.forget();
      if (!acknowledged) await confirmReset(drive, before);
      return { reset: true, confirmedBy: acknowledged ? "response" : "health-poll" };
    });
  },
  present: (result) => ({ json: () => result, text: () => "The drive was reset." }),
});

/** Whether a controller says that a subsystem reset has occurred. Undefined if none tells. */
async function resetFlag({ mi, settings }: Drive): Promise<boolean | undefined> {
  const controllers = await unlessRefused(retryRead(settings, () => pollControllerHealth(mi)));
  return controllers?.length ? controllers.some(({ nssro }) => nssro) : undefined;
}

/** Silence follows both a reset and a lost request. Only a flag that was clear, and is now set, tells them apart. */
async function confirmReset(drive: Drive, before: boolean | undefined): Promise<void> {
  const unconfirmed = (why: string): TransportError =>
    new TransportError("timeout", `${drive.address}: Reset: a drive does not answer a reset that succeeds, and ${why}`);
  if (before === undefined) throw unconfirmed("this one does not report its reset flag");
  if (before) throw unconfirmed("this one's reset flag was still set from an earlier one");
  const after = await resetFlag(drive).catch((error) => {
    throw error instanceof SidebandError ? unconfirmed(`the poll after it failed (${messageOf(error)})`) : error;
  });
  if (!after) throw unconfirmed("this one does not report that it was reset");
}

export const shutdown = defineOperation({
  name: "mi shutdown",
  summary: "Shut the NVM subsystem down, ready for its power to be cut",
  example: "mctp:1,9",
  parameters: { abrupt: toggle({ help: "shut down abruptly, instead of normally" }) },
  view: {},
  access: () => "admin",
  danger: ({ abrupt }) => `shut the whole drive down${abrupt ? " abruptly" : ""}, which takes it from every host`,
  async run({ mi }, { abrupt }, context) {
    const type = abrupt ? "abrupt" : "normal";
    await context.change(() => shutDown(mi, ShutdownType[type]));
    return { shutdown: type };
  },
  present: (result) => ({
    json: () => result,
    text: () => "The drive is shut down. `sideband mi reset` starts it again.",
  }),
});
