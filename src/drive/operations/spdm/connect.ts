import { randomBytes } from "node:crypto";
import { MAX_CHAIN_CERTIFICATES } from "../../../attest/evidence.ts";
import { leafKeyOf, preludeOf } from "../../../attest/secure.ts";
import { type Certificate, parseCertificate } from "../../../attest/x509/certificate.ts";
import { splitDer } from "../../../attest/x509/der.ts";
import { digest } from "../../../spdm/algorithms.ts";
import type { Exchange } from "../../../spdm/binding.ts";
import { Capability, hasCapability } from "../../../spdm/messages/capabilities.ts";
import { decodeChain } from "../../../spdm/messages/certificate.ts";
import { CertificateModel, KeyUsage, type SlotDigest } from "../../../spdm/messages/digests.ts";
import { versionName } from "../../../spdm/messages/header.ts";
import { getChain, getDigests } from "../../../spdm/requester/certificates.ts";
import type { Connection, Link } from "../../../spdm/requester/link.ts";
import { getCapabilities, getVersion, negotiateAlgorithms } from "../../../spdm/requester/negotiate.ts";
import type { SecureChannel } from "../../../spdm/secure/channel.ts";
import { noSecureChannel } from "../../../spdm/secure/errors.ts";
import { requireSecureCapable, type SecureOptions, secureOffer } from "../../../spdm/secure/offer.ts";
import { openSecureChannel } from "../../../spdm/secure/open.ts";
import { equalBytes } from "../../../wire/bytes.ts";
import { MalformedError, RefusedError } from "../../../wire/errors.ts";
import { type Drive, retryRead } from "../../drive.ts";
import { openSpdm, type Via } from "../../spdm.ts";

export interface Peer {
  link: Link;
  connection: Connection;
  /** From GET_VERSION on. */
  exchanges: Exchange[];
}

export interface Need {
  /** Any one of these capabilities will do. */
  capability: number;
  since: number;
  what: string;
  /** Negotiates what a secure channel takes, too. */
  secure?: SecureOptions | undefined;
}

/** Runs a conversation that changes nothing. After a lost reply, it starts again. */
export async function converse<T>(
  drive: Drive,
  via: Via,
  talk: (link: Link, exchanges: Exchange[]) => Promise<T>,
): Promise<T> {
  const binding = await openSpdm(drive, via);
  const { clock, timeoutMs } = drive.settings;
  return retryRead(drive.settings, () => {
    const exchanges: Exchange[] = [];
    return talk({ binding, clock, timeoutMs, random: randomBytes, record: (each) => exchanges.push(each) }, exchanges);
  });
}

/** As `converse`, after negotiating with a drive that has what is needed. */
export function withPeer<T>(drive: Drive, via: Via, need: Need, talk: (peer: Peer) => Promise<T>): Promise<T> {
  return converse(drive, via, async (plain, exchanges) => {
    const link = { ...plain, secure: need.secure && secureOffer(plain.binding, need.secure) };
    const capable = await getCapabilities(link, await getVersion(link));
    if (capable.version < need.since || !hasCapability(capable.responder.flags, need.capability)) {
      const message = `${drive.address} does not offer ${need.what} at SPDM ${versionName(capable.version)}`;
      throw new RefusedError("spdm-unsupported", message, { hint: "`sideband spdm info` shows what it offers." });
    }
    if (need.secure) requireSecureCapable(link, capable);
    return talk({ link, exchanges, connection: await negotiateAlgorithms(link, capable) });
  });
}

export function offers({ connection }: Peer, capability: number): boolean {
  return hasCapability(connection.responder.flags, capability);
}

/** The slots that hold a chain. */
export async function filledSlots(peer: Peer): Promise<SlotDigest[]> {
  const slots = offers(peer, Capability.certificates) ? await getDigests(peer.link, peer.connection) : [];
  return slots.filter(({ key }) => key?.certificateModel !== CertificateModel.none);
}

export async function filledSlot(peer: Peer, wanted: number): Promise<SlotDigest> {
  const slots = await filledSlots(peer);
  const found = slots.find(({ slot }) => slot === wanted);
  if (found) return found;
  const others = slots.map(({ slot }) => slot).join(" or ");
  throw new RefusedError("spdm-empty-slot", `${peer.link.binding.label} has no certificate in slot ${wanted}`, {
    hint: others ? `Try slot ${others}.` : "No slot holds one.",
  });
}

/** To the key of the lowest slot that allows it, whoever vouches for that key. */
export async function openChannel(peer: Peer, slots: SlotDigest[], options: SecureOptions): Promise<SecureChannel> {
  const { link, connection, exchanges } = peer;
  const entry = slots.find(({ key }) => key === undefined || key.usage & KeyUsage.keyExchange);
  if (!entry) throw noSecureChannel(link.binding.label, "no slot holds a certificate for key exchange");
  const chain = await getChain(link, connection, entry.slot);
  const holder = { ...preludeOf(exchanges, chain), slot: entry.slot, key: leafKeyOf(chain, connection.hash) };
  return openSecureChannel(link, connection, holder, options);
}

/** A slot's certificates, leaf last. They are what DIGESTS named, and nothing more is checked. */
export async function readCertificates({ link, connection }: Peer, entry: SlotDigest): Promise<Certificate[]> {
  const chain = await getChain(link, connection, entry.slot);
  const what = `${link.binding.label}: the chain of slot ${entry.slot}`;
  if (!equalBytes(digest(connection.hash, chain), entry.digest))
    throw new MalformedError(`${what} does not match its digest`);
  const parts = splitDer(decodeChain(chain, connection.hash).certificates, what, MAX_CHAIN_CERTIFICATES);
  if (parts.length === 0) throw new MalformedError(`${what} is empty`);
  return parts.map(({ whole }) => parseCertificate(whole));
}
