import type { UnsignedIdentity } from "../attest/evidence.ts";
import { Cns, identify } from "../nvme/commands.ts";
import { idCtrlLayout } from "../nvme/pages/id-ctrl.ts";
import { alignUp, padTo } from "../wire/bytes.ts";
import { RefusedError } from "../wire/errors.ts";
import type { Decoded, Field } from "../wire/fields.ts";
import type { Drive } from "./drive.ts";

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
  const window = { offset: 0, length: alignUp(last.offset + last.size, 4) };
  const { data } = await (await drive.admin()).submit(identify({ cns: Cns.controller, window }));
  return idCtrlLayout.decode(padTo(data, idCtrlLayout.size));
}

export async function readIdentity(drive: Drive): Promise<UnsignedIdentity> {
  return identityOf(await identifyThrough(drive, idCtrlLayout.fields.fr));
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
  const page = await ifIdentifiable(drive, () => identifyThrough(drive, idCtrlLayout.fields.oacs));
  return page ? { identity: identityOf(page), securityCommands: (page.oacs & OACS_SECURITY) !== 0 } : {};
}

/** A drive that refuses admin commands may still speak SPDM over MCTP, or take a reset. */
async function ifIdentifiable<T>(drive: Drive, read: (drive: Drive) => Promise<T>): Promise<T | undefined> {
  if (!drive.ports.admin) return undefined;
  try {
    return await read(drive);
  } catch (error) {
    if (error instanceof RefusedError) return undefined;
    throw error;
  }
}

export async function readInventory(drive: Drive): Promise<Inventory> {
  const page = await identifyThrough(drive, idCtrlLayout.fields.tnvmcap);
  return {
    ...identityOf(page),
    vendorId: page.vid,
    capacityBytes: page.tnvmcap === 0n ? null : page.tnvmcap.toString(),
    address: drive.address,
  };
}

function identityOf({ sn, mn, fr }: Decoded<typeof idCtrlLayout>): UnsignedIdentity {
  return { serial: sn.trim(), model: mn.trim(), firmware: fr.trim() };
}
