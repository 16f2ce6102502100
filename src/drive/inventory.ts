import type { UnsignedIdentity } from "../attest/evidence.ts";
import { Cns, identify } from "../nvme/commands.ts";
import { idCtrlLayout } from "../nvme/pages/id-ctrl.ts";
import { alignUp, padTo } from "../wire/bytes.ts";
import { unlessRefused } from "../wire/errors.ts";
import type { Decoded, Field } from "../wire/fields.ts";
import type { Drive } from "./drive.ts";

const { vid, sn, mn, fr, oacs, tnvmcap } = idCtrlLayout.fields;
const OACS_SECURITY = 0x1;

export interface Inventory extends UnsignedIdentity {
  vendorId: number;
  /** Decimal. Null where the drive does not report it. */
  capacityBytes: string | null;
  address: string;
}

/** Identify Controller as far as one field, and zero after it. The whole page takes 0.4 s of a 100 kHz bus. */
export async function identifyThrough(
  drive: Drive,
  last: Field<unknown, never>,
): Promise<Decoded<typeof idCtrlLayout>> {
  return idCtrlLayout.decode(padTo(await bytesThrough(drive, last), idCtrlLayout.size));
}

/** For what is read often: decoding all the page's fields takes longer than the command does. */
async function bytesThrough(drive: Drive, last: Field<unknown, never>): Promise<Uint8Array> {
  const window = { offset: 0, length: alignUp(last.offset + last.size, 4) };
  const { data } = await (await drive.admin()).submit(identify({ cns: Cns.controller, window }));
  return padTo(data, window.length);
}

export async function readIdentity(drive: Drive): Promise<UnsignedIdentity> {
  return identityOf(await bytesThrough(drive, fr));
}

export function readIdentityIfAny(drive: Drive): Promise<UnsignedIdentity | undefined> {
  return ifIdentifiable(drive, readIdentity);
}

/** What an attestation needs of Identify. Empty where the drive gives none. */
export interface Introduction {
  identity?: UnsignedIdentity;
  securityCommands?: boolean;
}

export async function readIntroduction(drive: Drive): Promise<Introduction> {
  const page = await ifIdentifiable(drive, () => bytesThrough(drive, oacs));
  return page ? { identity: identityOf(page), securityCommands: (oacs.read(page) & OACS_SECURITY) !== 0 } : {};
}

/** A drive that refuses admin commands may still speak SPDM over MCTP, or take a reset. */
async function ifIdentifiable<T>(drive: Drive, read: (drive: Drive) => Promise<T>): Promise<T | undefined> {
  if (!drive.ports.admin) return undefined;
  return (await unlessRefused(read(drive))) ?? undefined;
}

export async function readInventory(drive: Drive): Promise<Inventory> {
  const page = await bytesThrough(drive, tnvmcap);
  const capacity = tnvmcap.read(page);
  return {
    ...identityOf(page),
    vendorId: vid.read(page),
    capacityBytes: capacity === 0n ? null : capacity.toString(),
    address: drive.address,
  };
}

function identityOf(page: Uint8Array): UnsignedIdentity {
  return { serial: sn.read(page).trim(), model: mn.read(page).trim(), firmware: fr.read(page).trim() };
}
