import { ALL_NAMESPACES, Cns, type IdentifyArguments, identify } from "../../../nvme/commands.ts";
import { type IdCtrl, idCtrlLayout } from "../../../nvme/pages/id-ctrl.ts";
import { type IdNs, idNsLayout, lbaFormatsOf } from "../../../nvme/pages/namespaces/id-ns.ts";
import { InputError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { integer, optional } from "../../parameters.ts";

export const namespaceId = optional(
  integer({ help: "the namespace, unless the address is a /dev/nvmeXnY", short: "n" }, ALL_NAMESPACES, 1),
);

export function namespaceToRead(drive: Drive, given: number | undefined): number {
  const nsid = given ?? drive.ports.io?.namespaceId;
  if (nsid !== undefined) return nsid;
  throw new InputError("needs-namespace", `${drive.address} does not name a namespace`, {
    hint: "Give its id with -n. `list-ns --all` shows the ids.",
  });
}

/** A change never guesses its namespace, and never picks between two. */
export function namespaceToChange(drive: Drive, given: number | undefined): number {
  const ofPath = drive.ports.io?.namespaceId;
  if (given !== undefined && ofPath !== undefined && given !== ofPath) {
    throw new InputError("namespace-conflict", `${drive.address} is namespace ${ofPath}, but -n says ${given}`, {
      hint: "Nothing was changed. Leave out -n, or use the controller's address, /dev/nvmeX.",
    });
  }
  return namespaceToRead(drive, given);
}

/** For the question that comes before a change. */
export function namespaceText(given: number | undefined): string {
  if (given === undefined) return "the whole namespace that the address names";
  return given === ALL_NAMESPACES ? "ALL namespaces" : `namespace ${given}`;
}

export async function readIdentify(drive: Drive, what: IdentifyArguments): Promise<Uint8Array> {
  return (await (await drive.admin()).submit(identify(what))).data;
}

export async function readController(drive: Drive): Promise<IdCtrl> {
  return idCtrlLayout.decode(await readIdentify(drive, { cns: Cns.controller }));
}

export async function readNamespace(drive: Drive, nsid: number): Promise<IdNs> {
  return idNsLayout.decode(await readIdentify(drive, { cns: Cns.namespace, nsid }));
}

export function lbaFormatWith(drive: Drive, namespace: IdNs, blockSize: number): number {
  const index = lbaFormatsOf(namespace).findIndex(({ ds, ms }) => ds > 0 && 2 ** ds === blockSize && ms === 0);
  if (index >= 0) return index;
  throw new InputError("bad-argument", `${drive.address} has no format of ${blockSize}-byte blocks without metadata`, {
    hint: "`id-ns` lists the formats.",
  });
}
