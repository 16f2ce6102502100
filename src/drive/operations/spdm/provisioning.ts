import { MAX_CHAIN_CERTIFICATES } from "../../../attest/evidence.ts";
import { type Certificate, isSelfIssued, parseCertificate } from "../../../attest/x509/certificate.ts";
import { deviceCertificateOf } from "../../../attest/x509/device.ts";
import { leafFaults, validatePath } from "../../../attest/x509/path.ts";
import { certificatesIn } from "../../../attest/x509/pem.ts";
import { parseSigningRequest, type SigningRequest } from "../../../attest/x509/signing-request.ts";
import { digest } from "../../../spdm/algorithms.ts";
import { SpdmResponseError } from "../../../spdm/errors.ts";
import { Capability } from "../../../spdm/messages/capabilities.ts";
import { encodeChain, MAX_SMALL_CHAIN_SIZE } from "../../../spdm/messages/certificate.ts";
import { CertificateModel, type SlotDigest } from "../../../spdm/messages/digests.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { Version } from "../../../spdm/messages/header.ts";
import type { KeyChoice, SetCertificate } from "../../../spdm/messages/ownership.ts";
import { getCsr, setCertificate } from "../../../spdm/requester/ownership.ts";
import type { SecureOptions } from "../../../spdm/secure/offer.ts";
import { concat } from "../../../wire/bytes.ts";
import { asInput, InputError, isLostReply, RefusedError, SidebandError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import type { OperationContext } from "../../operation.ts";
import { OutcomeUnknownError } from "../../perform.ts";
import type { Via } from "../../spdm.ts";
import { filledSlots, offers, openChannel, type Peer, readCertificates, withPeer } from "./connect.ts";

const WANTS_SECURE_CHANNEL: readonly number[] = [ErrorCode.SessionRequired, ErrorCode.UnexpectedRequest];

interface Target {
  via: Via;
  keyPair: number | undefined;
}

export function readSigningRequest(drive: Drive, { via, keyPair, trackingTag }: Target & { trackingTag: number }) {
  const need = {
    capability: Capability.csr,
    since: trackingTag ? Version.v13 : Version.v12,
    what: trackingTag ? "tracked signing requests" : "signing requests",
  };
  return withPeer(drive, via, need, async (peer) => {
    const choice = chooseKey(peer, peer.connection.multiKey ? await filledSlots(peer) : [], keyPair);
    const { der, subject, keyDigest } = await askSigningRequest(peer, choice, trackingTag);
    return { der, subject: subject.text, keyDigest };
  });
}

export async function installChain(
  drive: Drive,
  {
    via,
    keyPair,
    slot,
    chain,
    secure,
  }: Target & { slot: number; chain: Uint8Array; secure: SecureOptions | undefined },
  { change, progress }: OperationContext,
) {
  const { root, end, certificates } = readOwnerChain(chain, new Date(drive.settings.clock.now()));
  progress({ step: "Checking the drive's key" });
  const need = { capability: Capability.setCertificate, since: Version.v12, what: "SET_CERTIFICATE", secure };
  const { peer, slots, choice } = await withPeer(drive, via, need, async (peer) => {
    const slots = await filledSlots(peer);
    // A slot that is in use keeps its key.
    const own = slots.filter((entry) => entry.slot === slot);
    const candidates = own.length > 0 && keyPair === undefined ? own : slots;
    const choice = chooseKey(peer, candidates, keyPair);
    await requireDriveKey(peer, candidates, choice, end);
    return { peer, slots, choice };
  });

  const container = encodeChain({ rootHash: digest(peer.connection.hash, root.der), certificates });
  if (container.length > MAX_SMALL_CHAIN_SIZE && !offers(peer, Capability.largeResponses)) {
    throw badChain(`it has ${container.length} bytes, and the drive takes ${MAX_SMALL_CHAIN_SIZE}`);
  }
  progress({ step: "Writing the chain" });
  const channel = secure && (await openChannel(peer, slots, secure));
  try {
    const way = { ...peer, link: channel?.link ?? peer.link };
    const activation = await change(() => send(way, { ...choice, slot, chain: container }));
    return { slot, activation, root: root.subject.text, keyDigest: end.keyDigest };
  } finally {
    await channel?.end();
  }
}

async function send({ link, connection }: Peer, request: SetCertificate): Promise<"done" | "awaits-reset"> {
  try {
    return await setCertificate(link, connection, request);
  } catch (cause) {
    if (!(cause instanceof SidebandError) || cause.code === "spdm-too-large") throw cause;
    // Only an ERROR says that nothing was written. A failed Security Receive, for one, comes after the request.
    if (!(cause instanceof SpdmResponseError)) throw isLostReply(cause) ? cause : new OutcomeUnknownError(cause);
    const hint =
      !link.secure && WANTS_SECURE_CHANNEL.includes(cause.errorCode)
        ? "The drive may take this slot only in a secure channel: try --secure."
        : "It was not sent again. `sideband spdm certificate` shows what the slot holds now.";
    throw new RefusedError("certificate-refused", cause.message, { cause, hint });
  }
}

/** A whole, valid chain in either order. `certificates` has the root first. */
function readOwnerChain(file: Uint8Array, at: Date): { root: Certificate; end: Certificate; certificates: Uint8Array } {
  const given = asInput("--chain", () => certificatesIn(file, MAX_CHAIN_CERTIFICATES).map(parseCertificate));
  const [root, ...issued] = given[0] && isSelfIssued(given[0]) ? given : given.reverse();
  const end = issued.at(-1);
  if (!root || !end || !isSelfIssued(root)) throw badChain("it must go from a root certificate to the drive's");
  const ordered = [root, ...issued];
  const { reasons, path } = validatePath([...issued].reverse(), [root], at);
  if (reasons[0]) throw badChain(reasons[0].message);
  if (path.length !== issued.length) throw badChain("it holds a certificate that is not on the path to its root");
  return { root, end, certificates: concat(...ordered.map(({ der }) => der)) };
}

function chooseKey(peer: Peer, slots: SlotDigest[], wanted: number | undefined): KeyChoice {
  if (!peer.connection.multiKey) {
    if (wanted === undefined) return { keyPairId: 0, certificateModel: CertificateModel.none };
    throw new InputError("bad-argument", `--key-pair: ${peer.link.binding.label} chooses the key itself`);
  }
  const known = slots.find(({ key }) => wanted === undefined || key?.keyPairId === wanted)?.key;
  const usual = offers(peer, Capability.aliasCertificates) ? CertificateModel.alias : CertificateModel.device;
  return { keyPairId: wanted ?? known?.keyPairId ?? 1, certificateModel: known?.certificateModel ?? usual };
}

/** A chain for another key would leave the slot unable to attest. */
async function requireDriveKey(peer: Peer, slots: SlotDigest[], choice: KeyChoice, end: Certificate): Promise<void> {
  const isAlias = peer.connection.multiKey
    ? choice.certificateModel === CertificateModel.alias
    : offers(peer, Capability.aliasCertificates);
  const known = await findKey(peer, slots, choice, isAlias, end.keyDigest);
  if (!isAlias) {
    const [fault] = leafFaults(end);
    if (fault) throw badChain(fault.message);
  } else if (!end.isCa || end.subject.id !== known.subject.id) {
    throw badChain(`the drive issues its own alias certificates, so it must end in a CA named ${known.subject.text}`);
  }
}

async function findKey(
  peer: Peer,
  slots: SlotDigest[],
  choice: KeyChoice,
  isAlias: boolean,
  keyDigest: string,
): Promise<Certificate | SigningRequest> {
  let compared = false;
  for (const entry of slots.filter(({ key }) => key === undefined || key.keyPairId === choice.keyPairId)) {
    const certificates = await readCertificates(peer, entry);
    // An alias leaf is never the certified key, though nothing in it need say that it is an alias.
    const own = isAlias ? deviceCertificateOf(certificates.slice(0, -1).reverse()) : certificates.at(-1);
    if (own?.keyDigest === keyDigest) return own;
    compared ||= own !== undefined;
  }
  // Where it takes a reset, asking for a signing request would leave one pending on the drive.
  if (offers(peer, Capability.csr) && !offers(peer, Capability.certificateInstallReset)) {
    const request = await askSigningRequest(peer, choice, 0);
    if (request.keyDigest === keyDigest) return request;
    compared = true;
  }
  const { label } = peer.link.binding;
  if (!compared)
    throw new RefusedError("key-unknown", `${label} shows no key to compare the chain with; nothing was written`);
  throw new RefusedError("wrong-key", `the chain is not for the key of ${label}; nothing was written`, {
    hint: "Issue the certificate from this drive's own `sideband spdm csr`.",
  });
}

async function askSigningRequest(
  { link, connection }: Peer,
  choice: KeyChoice,
  trackingTag: number,
): Promise<SigningRequest> {
  const { label } = link.binding;
  const answer = await getCsr(link, connection, { ...choice, trackingTag });
  if (!("csr" in answer)) {
    const flag = answer.trackingTag === 0 ? "" : ` with --tracking-tag ${answer.trackingTag}`;
    throw new RefusedError("reset-required", `${label} makes its signing request during a reset`, {
      hint: `Reset the drive, then run this command again${flag}.`,
    });
  }
  const request = parseSigningRequest(answer.csr);
  if (request.selfSigned) return request;
  throw new RefusedError("bad-signature", `${label}: the signing request is not signed by the key that it holds`);
}

function badChain(why: string): InputError {
  return new InputError("bad-chain", `--chain: ${why}`);
}
