import { sequenceMembers } from "../../../attest/x509/der.ts";
import { KeyUsage } from "../../../spdm/messages/digests.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { decodeGetKeyPairInfo, encodeKeyPairInfo, KeyKind } from "../../../spdm/messages/key-pair-info.ts";
import { NO_BYTES } from "../../../wire/bytes.ts";
import type { Handler } from "../connection.ts";

const USAGE = KeyUsage.keyExchange | KeyUsage.challenge | KeyUsage.measurements | KeyUsage.endpointInfo;

/** The drive has one key pair, which cannot be changed. */
export const getKeyPairInfo: Handler = ({ device, version }, request) => {
  const { id } = decodeGetKeyPairInfo(request, version);
  if (id !== 1) return ErrorCode.InvalidRequest;
  const { name, pqcBit = 0 } = device.signature;
  const kindName = name.replace(/^RSA\w+/, "RSA").replace("ECDSA", "ECC");
  const kind = new Map<string, number>(Object.entries(KeyKind)).get(kindName) ?? 0;
  return encodeKeyPairInfo(version, {
    total: 1,
    id,
    capabilities: 0,
    possibleUsage: USAGE,
    usage: USAGE,
    possibleKinds: kind,
    kind,
    possiblePqcKinds: pqcBit,
    pqcKind: pqcBit,
    slotMask: [...device.chains.keys()].reduce((mask, slot) => mask | (1 << slot), 0),
    publicKeyInfo: sequenceMembers(device.spki, "the public key", 2)[0]?.whole ?? NO_BYTES,
  });
};
