import { randomBytes } from "node:crypto";
import type { Exchange, SpdmBinding } from "../spdm/binding.ts";
import { SpdmError, SpdmResponseError } from "../spdm/errors.ts";
import { Capability, hasCapability, measurementSupport } from "../spdm/messages/capabilities.ts";
import { KeyUsage, type SlotDigest } from "../spdm/messages/digests.ts";
import { NONCE_SIZE, PROVISIONED_KEY_SLOT, Version } from "../spdm/messages/header.ts";
import { getChain, getDigests } from "../spdm/requester/certificates.ts";
import { challenge } from "../spdm/requester/challenge.ts";
import type { Capable, Connection, Link } from "../spdm/requester/link.ts";
import { getSignedMeasurements } from "../spdm/requester/measurements.ts";
import { getCapabilities, getVersion, negotiateAlgorithms } from "../spdm/requester/negotiate.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError, isLostReply, MalformedError } from "../wire/errors.ts";
import type { Evidence } from "./evidence.ts";
import { judge } from "./judge.ts";
import type { TrustStore } from "./trust-store.ts";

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
  random?: ((length: number) => Uint8Array) | undefined;
}

/** Gathers a chain and signed measurements. It gives no verdict: a signature that stays bad is evidence too. */
export async function collectEvidence(binding: SpdmBinding, options: CollectOptions): Promise<Evidence> {
  const { nonce, clock, timeoutMs, random = randomBytes } = options;
  if (nonce.length !== NONCE_SIZE) {
    throw new InputError("bad-nonce", `a nonce must have ${NONCE_SIZE} bytes, but this one has ${nonce.length}`);
  }
  return withRestarts(binding.label, options.trust ?? { anchors: [] }, async () => {
    const exchanges: Exchange[] = [];
    const link: Link = { binding, clock, timeoutMs, random, record: (exchange) => exchanges.push(exchange) };

    const peer = await getCapabilities(link, await getVersion(link));
    requireAttestable(binding.label, peer);
    const connection = await negotiateAlgorithms(link, peer);

    const signer = await readSigner(link, connection, options.slot);
    if (hasCapability(peer.responder.flags, Capability.challenge) && allows(signer, KeyUsage.challenge)) {
      await challenge(link, connection, signer.slot);
    }
    await getSignedMeasurements(link, connection, { slot: signer.slot, nonce });
    return { exchanges };
  });
}

/** After a lost or damaged reply the two sides' transcripts may differ, so the whole conversation starts again. */
async function withRestarts(label: string, trust: TrustStore, converse: () => Promise<Evidence>): Promise<Evidence> {
  let damaged = 0;
  for (let tries = 1; ; tries++) {
    try {
      const evidence = await converse();
      // The bus may have done it. If it is wrong every time, that is for the judge to see.
      if (agreesWithItself(evidence, trust) || ++damaged === MAX_TRIES) return evidence;
      throw new MalformedError(`${label}: the drive's replies do not match their signatures or digests`, {
        hint: "Other replies were lost, so check the link to the drive and try again.",
      });
    } catch (error) {
      const mayHelp = isLostReply(error) || (error instanceof SpdmResponseError && error.needsRestart);
      if (!mayHelp || tries === MAX_TRIES) throw error;
    }
  }
}

/** SPDM has no checksum, so damage shows only in its signatures and digests. Anchors and dates play no part. */
function agreesWithItself(evidence: Evidence, trust: TrustStore): boolean {
  const { measurements, reasons } = judge(evidence, { trust, at: new Date(0) });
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

type Signer = Pick<SlotDigest, "slot" | "key">;

/** Chooses the slot, and reads its chain if it has one. */
async function readSigner(link: Link, connection: Connection, wanted: number | undefined): Promise<Signer> {
  const { label } = link.binding;
  const { flags } = connection.responder;
  const certified = hasCapability(flags, Capability.certificates) ? await getDigests(link, connection) : [];
  const provisioned = hasCapability(flags, Capability.provisionedKey) ? [{ slot: PROVISIONED_KEY_SLOT }] : [];
  const signer = chooseSlot(label, connection, [...certified, ...provisioned], wanted);
  if (signer.slot !== PROVISIONED_KEY_SLOT) await getChain(link, connection, signer.slot);
  return signer;
}

function chooseSlot(label: string, { version }: Connection, slots: Signer[], wanted?: number): Signer {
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

function allows({ key }: Signer, usage: number): boolean {
  return key === undefined || (key.usage & usage) !== 0;
}
