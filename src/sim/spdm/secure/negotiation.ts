import type { AlgorithmTable } from "../../../spdm/messages/algorithms.ts";
import { Capability, hasCapability } from "../../../spdm/messages/capabilities.ts";
import { Version } from "../../../spdm/messages/header.ts";
import { type KeyAgreement, SPDM_KEY_SCHEDULE, TableType } from "../../../spdm/secure/algorithms.ts";
import { CHANNEL_FLAGS } from "../../../spdm/secure/offer.ts";
import type { SecureSuite } from "../../../spdm/secure/suite.ts";
import type { Connection } from "../connection.ts";
import type { SimSpdmOptions } from "../options.ts";
import { type SecureBehaviour, USUAL_SECURE_BEHAVIOUR } from "./options.ts";

export interface SecureDevice extends SecureBehaviour {
  agreement: KeyAgreement;
}

export async function secureDeviceOf({ secure, identity }: SimSpdmOptions): Promise<SecureDevice | undefined> {
  if (secure === false || identity === "provisioned-key") return undefined;
  const behaviour = { ...USUAL_SECURE_BEHAVIOUR, ...secure };
  return { ...behaviour, agreement: await behaviour.keyExchange.load() };
}

export function secureFlags(secure: SecureDevice | undefined, version: number): number {
  if (!secure || version < Version.v11) return 0;
  return (
    CHANNEL_FLAGS |
    Capability.heartbeat |
    Capability.keyUpdate |
    (secure.handshakeInClear ? Capability.handshakeInTheClear : 0) |
    (secure.requester ? Capability.mutualAuthentication | Capability.encapsulation : 0)
  );
}

export function selectTables(secure: SecureDevice | undefined, offered: readonly AlgorithmTable[]): AlgorithmTable[] {
  const own: Record<number, number | undefined> = secure
    ? {
        [secure.keyExchange.table]: secure.keyExchange.bit,
        [TableType.aead]: secure.aead.bit,
        [TableType.requesterSignature]: secure.requester?.signature.bit,
        [TableType.keySchedule]: SPDM_KEY_SCHEDULE,
      }
    : {};
  return offered.map(({ type, supported }) => ({ type, supported: supported & (own[type] ?? 0) }));
}

/** Undefined where the negotiation left no room for a channel. */
export function suiteOf({ secure, peer, tables, negotiated }: Connection): SecureSuite | undefined {
  const flags = peer?.flags ?? 0;
  const agreed = (type: number): boolean => tables.some((table) => table.type === type && table.supported !== 0);
  if (!secure || (flags & CHANNEL_FLAGS) !== CHANNEL_FLAGS) return undefined;
  const { keyExchange, aead, requester } = secure;
  if (![keyExchange.table, TableType.aead, TableType.keySchedule].every(agreed)) return undefined;
  const mutual = hasCapability(flags, Capability.mutualAuthentication) && agreed(TableType.requesterSignature);
  return {
    ...negotiated,
    keyExchange,
    aead,
    requesterSignature: mutual ? requester?.signature : undefined,
    handshakeInClear: secure.handshakeInClear && hasCapability(flags, Capability.handshakeInTheClear),
  };
}
