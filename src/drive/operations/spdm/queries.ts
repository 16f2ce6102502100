import { publicKeyOf } from "../../../attest/x509/signature.ts";
import { HASH_ALGORITHMS, SIGNATURE_ALGORITHMS } from "../../../spdm/algorithms.ts";
import { NEGOTIATION_EXCHANGES } from "../../../spdm/conversation/start.ts";
import { SpdmError } from "../../../spdm/errors.ts";
import { decodeAlgorithms } from "../../../spdm/messages/algorithms.ts";
import { Capability, hasCapability } from "../../../spdm/messages/capabilities.ts";
import { CertificateModel, KeyUsage } from "../../../spdm/messages/digests.ts";
import { decodeDeviceClasses } from "../../../spdm/messages/endpoint-info.ts";
import { decodeLog } from "../../../spdm/messages/extension-log.ts";
import { Code, SLOT_COUNT, Version, versionName } from "../../../spdm/messages/header.ts";
import { KeyKind, KeyPairCapability } from "../../../spdm/messages/key-pair-info.ts";
import { decodeVersion } from "../../../spdm/messages/version.ts";
import { getDigests } from "../../../spdm/requester/certificates.ts";
import { getEndpointInfo, getExtensionLog, getKeyPairs } from "../../../spdm/requester/management.ts";
import { getCapabilities, getVersion, negotiateAlgorithms } from "../../../spdm/requester/negotiate.ts";
import { SigningContext, verifySignature } from "../../../spdm/signature.ts";
import { concat, hexNumber, toHex } from "../../../wire/bytes.ts";
import { RefusedError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import type { Via } from "../../spdm.ts";
import { converse, filledSlot, offers, readCertificates, withPeer } from "./connect.ts";

const RAW_MEASUREMENTS_ONLY = 0x1;
const MEASUREMENT_HASHES = {
  "raw values only": RAW_MEASUREMENTS_ONLY,
  ...Object.fromEntries(HASH_ALGORITHMS.map(({ name, measurementBit }) => [name, measurementBit])),
};
const PQC_KINDS = Object.fromEntries(SIGNATURE_ALGORITHMS.map(({ name, pqcBit = 0 }) => [name, pqcBit]));

export async function readInfo(drive: Drive, via: Via) {
  return converse(drive, via, async (link, exchanges) => {
    const capable = await getCapabilities(link, await getVersion(link));
    const { version, responder } = capable;
    // A drive that signs nothing, or only in ways that this program lacks, still has versions and capabilities to show.
    const connection = await negotiateAlgorithms(link, capable).catch((error: unknown) => {
      if (error instanceof SpdmError && error.code === "spdm-no-common-algorithm") return undefined;
      throw error;
    });
    const replies = (code: number) => exchanges.map(({ response }) => response).filter((reply) => reply[1] === code);
    const [selection] = replies(Code.ALGORITHMS).map((reply) => decodeAlgorithms(reply, version));
    const entries = replies(Code.VERSION).flatMap((reply) => decodeVersion(reply).entries);
    const hasSlots = connection && hasCapability(responder.flags, Capability.certificates);
    return {
      binding: link.binding.kind,
      versions: [...new Set(entries.map((entry) => versionName(entry >> 8)))],
      version: versionName(version),
      capabilities: namesOf(Capability, responder.flags),
      ctExponent: responder.ctExponent,
      dataTransferSize: responder.dataTransferSize || null,
      maxMessageSize: responder.maxMessageSize || null,
      algorithms: {
        signature: connection?.signature.name ?? null,
        hash: connection?.hash.name ?? null,
        measurementHash: namesOf(MEASUREMENT_HASHES, selection?.measurementHash ?? 0)[0] ?? null,
      },
      slots: (hasSlots ? await getDigests(link, connection) : []).map(({ slot, digest, key }) => ({
        slot,
        digest: toHex(digest),
        ...(key && {
          keyPair: key.keyPairId,
          model:
            Object.entries(CertificateModel).find(([, model]) => model === key.certificateModel)?.[0] ?? "reserved",
          usage: namesOf(KeyUsage, key.usage),
        }),
      })),
    };
  });
}

export function readChain(drive: Drive, via: Via, slot: number) {
  const need = { capability: Capability.certificates, since: Version.v10, what: "certificates" };
  return withPeer(drive, via, need, async (peer) => {
    const certificates = await readCertificates(peer, await filledSlot(peer, slot));
    return certificates.map(({ subject, issuer, der }) => ({ subject: subject.text, issuer: issuer.text, der }));
  });
}

export function readExtensionLog(drive: Drive, via: Via) {
  const need = {
    capability: Capability.measurementExtensionLog,
    since: Version.v13,
    what: "a measurement extension log",
  };
  return withPeer(drive, via, need, async ({ link, connection }) => {
    const log = await getExtensionLog(link, connection);
    return { log, entries: decodeLog(log).map((entry) => ({ ...entry, value: toHex(entry.value) })) };
  });
}

export function readEndpointInfo(drive: Drive, via: Via, slot: number) {
  const capability = Capability.signedEndpointInfo | Capability.unsignedEndpointInfo;
  return withPeer(drive, via, { capability, since: Version.v13, what: "endpoint info" }, async (peer) => {
    const { link, connection, exchanges } = peer;
    const checkable = offers(peer, Capability.signedEndpointInfo) && offers(peer, Capability.certificates);
    const entry = checkable ? await filledSlot(peer, slot) : undefined;
    const maySign = entry && (entry.key === undefined || entry.key.usage & KeyUsage.endpointInfo);
    const leaf = maySign ? (await readCertificates(peer, entry)).at(-1) : undefined;
    const { info, signedPart, signature } = await getEndpointInfo(link, connection, leaf && slot);
    if (leaf) {
      const negotiation = exchanges
        .slice(0, NEGOTIATION_EXCHANGES)
        .flatMap(({ request, response }) => [request, response]);
      const key = publicKeyOf(leaf);
      const transcript = concat(...negotiation, signedPart);
      if (!key || !verifySignature(connection, SigningContext.endpointInfo, transcript, key, signature)) {
        const message = `${drive.address}: the endpoint info's signature does not verify with the key of slot ${slot}`;
        throw new RefusedError("bad-signature", message, { hint: "Attest the drive before you rely on it." });
      }
    }
    const deviceClasses = decodeDeviceClasses(info).map(({ registry, vendorId, identifiers }) => ({
      registry,
      vendorId: toHex(vendorId),
      identifiers: identifiers.map(toHex),
    }));
    return { info, deviceClasses, signedBy: leaf ? { slot, keyDigest: leaf.keyDigest } : null };
  });
}

export function readKeyPairs(drive: Drive, via: Via) {
  const need = { capability: Capability.getKeyPairInfo, since: Version.v13, what: "key pair info" };
  return withPeer(drive, via, need, async ({ link, connection }) =>
    (await getKeyPairs(link, connection)).map((pair) => ({
      id: pair.id,
      algorithm: [...namesOf(KeyKind, pair.kind), ...namesOf(PQC_KINDS, pair.pqcKind)].join(", ") || null,
      possibleAlgorithms: [...namesOf(KeyKind, pair.possibleKinds), ...namesOf(PQC_KINDS, pair.possiblePqcKinds)],
      usage: namesOf(KeyUsage, pair.usage),
      possibleUsage: namesOf(KeyUsage, pair.possibleUsage),
      capabilities: namesOf(KeyPairCapability, pair.capabilities),
      slots: Array.from({ length: SLOT_COUNT }, (_, slot) => slot).filter((slot) => pair.slotMask & (1 << slot)),
      publicKeyInfo: toHex(pair.publicKeyInfo),
    })),
  );
}

/** The names of the bits that are set. Those without a name come last, as one number. */
function namesOf(masks: Readonly<Record<string, number>>, flags: number): string[] {
  const set = Object.entries(masks).filter(([, mask]) => (flags & mask) !== 0);
  const unnamed = set.reduce((rest, [, mask]) => rest & ~mask, flags) >>> 0;
  return [...set.map(([name]) => name), ...(unnamed ? [hexNumber(unnamed)] : [])];
}
