import { randomBytes } from "node:crypto";
import { digest } from "../spdm/algorithms.ts";
import type { Exchange, SpdmBinding } from "../spdm/binding.ts";
import { SpdmError, SpdmResponseError } from "../spdm/errors.ts";
import { Capability, hasCapability, measurementSupport } from "../spdm/messages/capabilities.ts";
import { KeyUsage, type SlotDigest } from "../spdm/messages/digests.ts";
import { NONCE_SIZE, Version } from "../spdm/messages/header.ts";
import { getChain, getDigests } from "../spdm/requester/certificates.ts";
import { challenge } from "../spdm/requester/challenge.ts";
import type { Capable, Connection, Link } from "../spdm/requester/link.ts";
import { getSignedMeasurements } from "../spdm/requester/measurements.ts";
import { getCapabilities, getVersion, negotiateAlgorithms } from "../spdm/requester/negotiate.ts";
import { equalBytes } from "../wire/bytes.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError, isLostReply, MalformedError } from "../wire/errors.ts";
import type { Evidence } from "./evidence.ts";

const MAX_TRIES = 3;

export interface CollectOptions {
  /** The 32 bytes that the measurements are signed over. */
  nonce: Uint8Array;
  clock: Clock;
  /** Bounds each message to the drive, however often the drive asks for more time. */
  timeoutMs?: number | undefined;
  /** The default is the lowest slot that can sign measurements. */
  slot?: number | undefined;
  random?: ((length: number) => Uint8Array) | undefined;
}

/** Gathers a chain and signed measurements. It judges nothing: a bad signature is evidence too. */
export async function collectEvidence(binding: SpdmBinding, options: CollectOptions): Promise<Evidence> {
  const { nonce, clock, timeoutMs, random = randomBytes } = options;
  if (nonce.length !== NONCE_SIZE) {
    throw new InputError("bad-nonce", `a nonce must have ${NONCE_SIZE} bytes, but this one has ${nonce.length}`);
  }
  return withRestarts(async (isLastTry) => {
    const exchanges: Exchange[] = [];
    const link: Link = { binding, clock, timeoutMs, random, record: (exchange) => exchanges.push(exchange) };

    const peer = await getCapabilities(link, await getVersion(link));
    requireAttestable(binding.label, peer);
    const connection = await negotiateAlgorithms(link, peer);

    const signer = chooseSlot(binding.label, connection, await getDigests(link, connection), options.slot);
    const chain = await getChain(link, connection, signer.slot);
    // The bus may have damaged it. If it is wrong every time, that is for the judge to see.
    if (!isLastTry && !equalBytes(digest(connection.hash, chain), signer.digest)) {
      throw new MalformedError(`${binding.label}: the certificate chain does not match its digest`);
    }

    if (hasCapability(peer.responder.flags, Capability.challenge) && allows(signer, KeyUsage.challenge)) {
      await challenge(link, connection, signer.slot);
    }
    await getSignedMeasurements(link, connection, { slot: signer.slot, nonce });
    return { exchanges };
  });
}

/** After a lost reply the two sides' transcripts may differ, so the whole conversation starts again. */
async function withRestarts<T>(work: (isLastTry: boolean) => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await work(tries === MAX_TRIES);
    } catch (error) {
      const mayHelp = isLostReply(error) || (error instanceof SpdmResponseError && error.needsRestart);
      if (!mayHelp || tries === MAX_TRIES) throw error;
    }
  }
}

function requireAttestable(label: string, { responder: { flags } }: Capable): void {
  const hint = "Ask the vendor for firmware that supports attestation.";
  const support = measurementSupport(flags);
  if (support !== "signed") {
    const message =
      support === "none" ? "the drive offers no measurements" : "the drive does not sign its measurements";
    throw new SpdmError("spdm-no-signed-measurements", label, message, { hint });
  }
  if (!hasCapability(flags, Capability.certificates)) {
    throw new SpdmError("spdm-no-certificate", label, "the drive offers no certificates", { hint });
  }
}

function chooseSlot(label: string, { version }: Connection, slots: SlotDigest[], wanted?: number): SlotDigest {
  // At 1.0 a measurement request cannot name a slot.
  const usable = slots
    .filter(({ slot }) => version > Version.v10 || slot === 0)
    .filter((entry) => entry.key?.certificateModel !== 0 && allows(entry, KeyUsage.measurements));
  const chosen = usable.find(({ slot }) => slot === (wanted ?? slot));
  if (chosen) return chosen;
  const where = wanted === undefined ? "any slot" : `slot ${wanted}`;
  const others = usable.map(({ slot }) => slot).join(" or ");
  throw new SpdmError("spdm-no-certificate", label, `the drive has no certificate for measurements in ${where}`, {
    hint: others ? `Try slot ${others}.` : "The drive has not been provisioned: ask its vendor.",
  });
}

function allows({ key }: SlotDigest, usage: number): boolean {
  return key === undefined || (key.usage & usage) !== 0;
}
