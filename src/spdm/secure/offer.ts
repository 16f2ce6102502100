// What a requester that wants a secure channel adds to the negotiation, and what it makes of the answers.
import type { KeyObject } from "node:crypto";
import { maskOf, SIGNATURE_ALGORITHMS, type SignatureAlgorithm, selected } from "../algorithms.ts";
import type { AlgorithmTable } from "../messages/algorithms.ts";
import { Capability, hasCapability } from "../messages/capabilities.ts";
import { Version, versionName } from "../messages/header.ts";
import type { Capable, Connection, Link, SecureOffer } from "../requester/link.ts";
import { type ByteOrder, keyFits } from "../signature.ts";
import { AEADS, KEY_EXCHANGES, SPDM_KEY_SCHEDULE, TableType } from "./algorithms.ts";
import { noSecureChannel } from "./errors.ts";
import { FRAMING } from "./framing.ts";
import type { SecureSuite } from "./suite.ts";

/** Who this program says it is, to a drive that asks. */
export interface RequesterIdentity {
  key: KeyObject;
  /** DER, the leaf last. */
  certificates: readonly Uint8Array[];
}

export interface SecureOptions {
  requester?: RequesterIdentity | undefined;
  /** Offers to leave FINISH unencrypted, and with it the requester's chain. */
  handshakeInClear?: boolean | undefined;
  /** Of sequence numbers in the IV, for a responder that read DSP0277 1.0 or 1.1 the other way. */
  sequenceOrder?: ByteOrder | undefined;
}

/** A channel that is not both encrypted and authenticated is never opened. */
export const CHANNEL_FLAGS = Capability.keyExchange | Capability.encryption | Capability.messageAuthentication;
const UPKEEP = Capability.heartbeat | Capability.keyUpdate;
const MUTUAL = Capability.certificates | Capability.mutualAuthentication | Capability.encapsulation;

export function algorithmsFor(key: KeyObject): SignatureAlgorithm[] {
  return SIGNATURE_ALGORITHMS.filter((algorithm) => keyFits(algorithm, key));
}

export function secureOffer({ kind }: Link["binding"], { requester, handshakeInClear }: SecureOptions): SecureOffer {
  const exchanges = (type: number): AlgorithmTable => ({
    type,
    supported: maskOf(KEY_EXCHANGES.filter(({ table }) => table === type)),
  });
  return {
    flags: CHANNEL_FLAGS | UPKEEP | (requester ? MUTUAL : 0) | (handshakeInClear ? Capability.handshakeInTheClear : 0),
    overhead: FRAMING[kind].overhead,
    tables: (version) => [
      exchanges(TableType.dhe),
      { type: TableType.aead, supported: maskOf(AEADS) },
      ...(requester ? [{ type: TableType.requesterSignature, supported: maskOf(algorithmsFor(requester.key)) }] : []),
      { type: TableType.keySchedule, supported: SPDM_KEY_SCHEDULE },
      ...(version >= Version.v14 ? [exchanges(TableType.kem)] : []),
    ],
  };
}

export function requireSecureCapable({ binding }: Link, { version, responder }: Capable): void {
  const { label } = binding;
  if (version < Version.v11) throw noSecureChannel(label, `the drive has only SPDM ${versionName(version)}`);
  if ((responder.flags & CHANNEL_FLAGS) !== CHANNEL_FLAGS) {
    throw noSecureChannel(label, "the drive does not offer key exchange with encryption");
  }
  if (!binding.exchangeSecured) throw noSecureChannel(label, "this way to the drive carries no secured messages");
}

export function secureSuiteOf(label: string, connection: Connection, options: SecureOptions): SecureSuite {
  const mask = (type: number): number => connection.tables.find((table) => table.type === type)?.supported ?? 0;
  const [keyExchange, second] = KEY_EXCHANGES.filter(({ table, bit }) => mask(table) === bit);
  const aead = selected(AEADS, mask(TableType.aead));
  if (!keyExchange || second) throw noSecureChannel(label, "the drive did not select one key exchange");
  if (!aead) throw noSecureChannel(label, "the drive has no cipher in common with this program");
  if (mask(TableType.keySchedule) !== SPDM_KEY_SCHEDULE) throw noSecureChannel(label, "the drive has no key schedule");
  const { requester, handshakeInClear = false } = options;
  return {
    ...connection,
    keyExchange,
    aead,
    requesterSignature: requester && selected(algorithmsFor(requester.key), mask(TableType.requesterSignature)),
    handshakeInClear: handshakeInClear && hasCapability(connection.responder.flags, Capability.handshakeInTheClear),
  };
}
