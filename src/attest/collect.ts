import { randomBytes } from "node:crypto";
import { NvmeStatusError, Status } from "../nvme/status.ts";
import type { Exchange, SpdmBinding } from "../spdm/binding.ts";
import { SpdmError, SpdmResponseError } from "../spdm/errors.ts";
import { Capability, hasCapability, measurementSupport } from "../spdm/messages/capabilities.ts";
import { CertificateModel, KeyUsage, type SlotDigest } from "../spdm/messages/digests.ts";
import { ErrorCode } from "../spdm/messages/error.ts";
import { Code, decodeHeader, NONCE_SIZE, PROVISIONED_KEY_SLOT, Version } from "../spdm/messages/header.ts";
import { getChain, getDigests } from "../spdm/requester/certificates.ts";
import { challenge } from "../spdm/requester/challenge.ts";
import type { Capable, Connection, Link } from "../spdm/requester/link.ts";
import { type Delivery, getSignedMeasurements, getSignedMeasurementsAgain } from "../spdm/requester/measurements.ts";
import { getCapabilities, getVersion, negotiateAlgorithms } from "../spdm/requester/negotiate.ts";
import { noSecureChannel, SecureChannelError } from "../spdm/secure/errors.ts";
import { requireSecureCapable, type SecureOptions, secureOffer } from "../spdm/secure/offer.ts";
import { openSecureChannel, type Peer } from "../spdm/secure/open.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError, isLostReply, MalformedError } from "../wire/errors.ts";
import type { Evidence } from "./evidence.ts";
import { judge } from "./judge.ts";
import { leafKeyOf, preludeOf } from "./secure.ts";
import type { TrustStore } from "./trust-store.ts";
import type { Verdict } from "./verdict.ts";

const MAX_TRIES = 3;

export interface CollectOptions {
  /** The 32 bytes that the measurements are signed over. */
  nonce: Uint8Array;
  clock: Clock;
  /** Bounds each message to the drive, however often the drive asks for more time. */
  timeoutMs?: number | undefined;
  /** 0 to 7, or 15 for a provisioned key. The default is the lowest slot that can sign measurements. */
  slot?: number | undefined;
  /** A drive without certificates sends no key, so only the stored one can show that a reply was damaged. */
  trust?: TrustStore | undefined;
  /** Takes the measurements inside a secure channel, or not at all. The evidence holds them decrypted. */
  secure?: SecureOptions | undefined;
  /** Runs before the conversation starts again. If it rejects, so does the collection. */
  beforeRetry?: (() => Promise<void>) | undefined;
  random?: ((length: number) => Uint8Array) | undefined;
}

/** What a whole conversation settled, and a later measurement request can build on. */
export interface Standing {
  connection: Connection;
  /** From GET_VERSION to DIGESTS. */
  opening: Exchange[];
  slot: number;
  chain: Uint8Array | undefined;
  delivery: Delivery;
}

export interface Collected {
  evidence: Evidence;
  verdict: Verdict;
  standing: Standing;
}

/** Gathers a chain and signed measurements. It gives no verdict: a signature that stays bad is evidence too. */
export async function collectEvidence(binding: SpdmBinding, options: CollectOptions): Promise<Evidence> {
  const { trust = { anchors: [] } } = options;
  return (await collectAndJudge(binding, options, (evidence) => judge(evidence, { trust, at: new Date(0) }))).evidence;
}

/**
 * As `collectEvidence`, with the caller's judge to notice damage, so that no signature is verified twice.
 * After a lost or damaged reply the two sides' transcripts may differ, so the whole conversation starts again.
 */
export async function collectAndJudge(
  binding: SpdmBinding,
  options: CollectOptions,
  verdictOn: (evidence: Evidence) => Verdict,
): Promise<Collected> {
  requireNonce(options.nonce);
  let damaged = 0;
  for (let tries = 1; ; tries++) {
    try {
      const { evidence, standing } = await converse(binding, options);
      const verdict = verdictOn(evidence);
      // The bus may have done it. If it is wrong every time, that is for the judge to see.
      if (agreesWithItself(verdict) || ++damaged === MAX_TRIES) return { evidence, verdict, standing };
      throw new MalformedError(`${binding.label}: the drive's replies do not match their signatures or digests`, {
        hint: "Other replies were lost, so check the link to the drive and try again.",
      });
    } catch (error) {
      if (!mayPassNextTime(error) || tries === MAX_TRIES) throw error;
    }
    await options.beforeRetry?.();
  }
}

/**
 * New signed measurements on a standing connection, with all that a judge needs beside them. Nothing is tried twice.
 * The drive may have forgotten the connection, so a failure, here or before the judge, says nothing about the drive.
 */
export async function collectAgain(
  binding: SpdmBinding,
  { connection, opening, slot, chain, delivery }: Standing,
  { nonce, clock, timeoutMs, random = randomBytes }: Pick<CollectOptions, "nonce" | "clock" | "timeoutMs" | "random">,
): Promise<Evidence> {
  requireNonce(nonce);
  const exchanges = [...opening];
  const link: Link = { binding, clock, timeoutMs, random, record: (exchange) => exchanges.push(exchange) };
  await getSignedMeasurementsAgain(link, connection, { slot, nonce }, delivery);
  return { exchanges, ...(chain && { chain }) };
}

function requireNonce({ length }: Uint8Array): void {
  if (length === NONCE_SIZE) return;
  throw new InputError("bad-nonce", `a nonce must have ${NONCE_SIZE} bytes, but this one has ${length}`);
}

async function converse(binding: SpdmBinding, options: CollectOptions): Promise<Omit<Collected, "verdict">> {
  const { nonce, clock, timeoutMs, secure, random = randomBytes } = options;
  const exchanges: Exchange[] = [];
  const record = (exchange: Exchange) => exchanges.push(exchange);
  const link: Link = { binding, clock, timeoutMs, random, record, secure: secure && secureOffer(binding, secure) };

  const peer = await getCapabilities(link, await getVersion(link));
  requireAttestable(binding.label, peer);
  if (secure) requireSecureCapable(link, peer);
  const connection = await negotiateAlgorithms(link, peer);

  const signer = await readSigner(link, connection, options);
  const { slot, chain } = signer;
  const opening = exchanges.filter(({ request }) => decodeHeader(request).code !== Code.GET_CERTIFICATE);
  if (hasCapability(peer.responder.flags, Capability.challenge) && allows(signer, KeyUsage.challenge)) {
    await challenge(link, connection, slot);
  }
  const channel =
    secure && (await openSecureChannel(link, connection, peerOf(link, connection, signer, exchanges), secure));
  try {
    const delivery = await getSignedMeasurements(channel?.link ?? link, connection, { slot, nonce });
    return { evidence: { exchanges }, standing: { connection, opening, slot, chain, delivery } };
  } finally {
    await channel?.end();
  }
}

function mayPassNextTime(error: unknown): boolean {
  if (error instanceof SecureChannelError)
    return error.code === "spdm-handshake-failed" || mayPassNextTime(error.cause);
  if (error instanceof SpdmResponseError) return error.needsRestart || error.errorCode === ErrorCode.DecryptError;
  // Security Receive found no reply: the drive dropped it, or another host took it.
  if (error instanceof NvmeStatusError) return error.is(Status.commandSequenceError);
  return isLostReply(error);
}

/** SPDM has no checksum, so damage shows only in its signatures and digests. Anchors and dates play no part. */
function agreesWithItself({ measurements, reasons }: Verdict): boolean {
  return measurements.length > 0 && !reasons.some(({ code }) => code === "chain-digest");
}

function requireAttestable(label: string, { responder: { flags } }: Capable): void {
  const hint = "Ask the vendor for firmware that supports attestation.";
  const support = measurementSupport(flags);
  if (support !== "signed") {
    const message =
      support === "none" ? "the drive offers no measurements" : "the drive does not sign its measurements";
    throw new SpdmError("spdm-no-signed-measurements", label, message, { hint });
  }
  if (!hasCapability(flags, Capability.certificates | Capability.provisionedKey)) {
    throw new SpdmError("spdm-no-certificate", label, "the drive offers no certificates, and has no provisioned key", {
      hint,
    });
  }
}

type Signer = Pick<SlotDigest, "slot" | "key"> & { chain?: Uint8Array };

/** Chooses the slot, and reads its chain if it has one. */
async function readSigner(link: Link, connection: Connection, { slot, secure }: CollectOptions): Promise<Signer> {
  const { label } = link.binding;
  const { flags } = connection.responder;
  const certified = hasCapability(flags, Capability.certificates) ? await getDigests(link, connection) : [];
  const provisioned = hasCapability(flags, Capability.provisionedKey) ? [{ slot: PROVISIONED_KEY_SLOT }] : [];
  const slots: Signer[] = [...certified, ...provisioned];
  const forChannels = slots.filter((entry) => allows(entry, KeyUsage.keyExchange));
  if (secure && slots.length > 0 && forChannels.length === 0)
    throw noSecureChannel(label, "no slot's key is meant for key exchange");
  const signer = chooseSlot(label, connection, secure ? forChannels : slots, slot);
  if (signer.slot === PROVISIONED_KEY_SLOT) return signer;
  return { ...signer, chain: await getChain(link, connection, signer.slot) };
}

function peerOf({ binding }: Link, { hash }: Connection, { slot, chain }: Signer, exchanges: Exchange[]): Peer {
  if (!chain) throw noSecureChannel(binding.label, "this program opens one only to a drive with certificates");
  return { ...preludeOf(exchanges, chain), slot, key: leafKeyOf(chain, hash) };
}

function chooseSlot(label: string, { version }: Connection, slots: Signer[], wanted?: number): Signer {
  // At 1.0 a measurement request cannot name a slot.
  const usable = slots
    .filter(({ slot }) => version > Version.v10 || slot === 0)
    .filter((entry) => entry.key?.certificateModel !== CertificateModel.none && allows(entry, KeyUsage.measurements));
  const chosen = usable.find(({ slot }) => slot === (wanted ?? slot));
  if (chosen) return chosen;
  const where = wanted === undefined ? "any slot" : `slot ${wanted}`;
  const others = usable.map(({ slot }) => slot).join(" or ");
  throw new SpdmError("spdm-no-certificate", label, `the drive has no certificate for measurements in ${where}`, {
    hint: others ? `Try slot ${others}.` : "The drive has not been provisioned: ask its vendor.",
  });
}

function allows({ key }: Signer, usage: number): boolean {
  return key === undefined || (key.usage & usage) !== 0;
}
