import { getMessageTypes } from "../mctp/control.ts";
import { MessageType } from "../mctp/endpoint.ts";
import { REPLY_WAIT_MS } from "../mi/endpoint.ts";
import type { SpdmBinding } from "../spdm/binding.ts";
import { mctpBinding } from "../spdm/bindings/mctp.ts";
import { openStorageBinding } from "../spdm/bindings/storage.ts";
import { InputError, RefusedError } from "../wire/errors.ts";
import { type Drive, retryRead } from "./drive.ts";
import { type Introduction, readIntroduction } from "./inventory.ts";

export const VIAS = ["auto", "storage", "mctp"] as const;
export type Via = (typeof VIAS)[number];

/** Finds a way to the drive's SPDM responder. The binding belongs to the drive, and closes with it. */
export async function openSpdm(drive: Drive, via: Via, known?: Introduction): Promise<SpdmBinding> {
  const { spdm, admin, mctp } = drive.ports;
  if (spdm && (via === "auto" || via === spdm.kind)) return spdm;
  if (!(via === "mctp" ? mctp : admin)) {
    throw new InputError("bad-argument", `${drive.address} cannot carry SPDM by way of ${via}`);
  }

  let refusal: RefusedError | undefined;
  // A controller logs an error for each command that it lacks. One that does not say is tried.
  if (via !== "mctp" && (known ?? (await readIntroduction(drive))).securityCommands !== false) {
    try {
      const channel = await drive.admin();
      const binding = await retryRead(drive.settings, () => openStorageBinding(channel, drive.settings));
      if (binding) return binding;
    } catch (error) {
      if (!(error instanceof RefusedError)) throw error;
      refusal = error;
    }
  }
  if (mctp && via === "mctp") return mctpBinding(mctp);
  if (mctp && via === "auto") {
    const { clock, timeoutMs = REPLY_WAIT_MS } = drive.settings;
    if ((await getMessageTypes(mctp, { clock, timeoutMs })).includes(MessageType.spdm)) return mctpBinding(mctp);
  }
  const tried = via === "auto" && mctp ? "in Security Send/Receive or over MCTP" : "in Security Send/Receive";
  throw refusal ?? new RefusedError("no-spdm", `${drive.address} offers no SPDM ${tried}`);
}
