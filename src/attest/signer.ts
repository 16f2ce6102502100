import { digest, type HashAlgorithm } from "../spdm/algorithms.ts";
import type { ClaimedSignature, Conversation } from "../spdm/conversation/replay.ts";
import { KeyUsage } from "../spdm/messages/digests.ts";
import { Version } from "../spdm/messages/header.ts";
import type { PublicKey } from "../spdm/public-key.ts";
import { verifySignature } from "../spdm/signature.ts";
import { equalBytes } from "../wire/bytes.ts";
import { type ChainSummary, summarizeChain, summarizeKey } from "./chain-summary.ts";
import { type OpenedChain, openChain, rememberChain } from "./opened-chain.ts";
import type { TrustStore } from "./trust-store.ts";
import type { Findings } from "./verdict.ts";
import { type BareKey, isBareKey } from "./x509/anchor.ts";
import { isSelfIssued } from "./x509/certificate.ts";
import { leafFaults, validatePath } from "./x509/path.ts";
import { revocationFindings } from "./x509/revocation.ts";
import { publicKeyOf } from "./x509/signature.ts";

/** Fh in a measurement request and in CHALLENGE_AUTH; FFh in CHALLENGE. */
const PROVISIONED_SLOT = 0xf;

/** The holder of a slot. Whether anyone vouches for it is in the findings. */
export interface Signer {
  /** Undefined only beside a reason. */
  key: PublicKey | undefined;
  summary: ChainSummary;
}

export interface SignerSources {
  conversation: Conversation;
  /** The chain that came beside the exchanges. */
  given: Uint8Array | undefined;
  trust: TrustStore;
  at: Date;
}

/** Finds the chain behind a signature, and checks it against the trust store and all that the drive said of it. */
export function signerOf(claim: ClaimedSignature, sources: SignerSources, findings: Findings): Signer | undefined {
  const { slot, negotiated } = claim;
  const { hash } = negotiated;
  const { conversation, given } = sources;
  const fail = (code: string, message: string) => void findings.reasons.push({ code, message });
  const ofSlot = (item: { slot: number; hash: HashAlgorithm }) => item.slot === slot && item.hash === hash;

  const read = conversation.chains.filter(ofSlot).map(({ bytes }) => bytes);
  const bytes = read[0] ?? given;
  if (bytes === undefined) return provisionedSigner(claim, sources, findings);
  if (read.some((other) => !equalBytes(other, bytes))) fail("chain-changed", `slot ${slot} gave two different chains`);

  const chainDigest = digest(hash, bytes);
  const listed = conversation.digests.filter(ofSlot);
  if (listed.some((entry) => !equalBytes(entry.digest, chainDigest))) {
    fail("chain-digest", `the chain of slot ${slot} is not the one that DIGESTS lists`);
  }
  if (conversation.challenges.some((other) => other.slot === slot && !equalBytes(other.chainDigest, chainDigest))) {
    fail("chain-digest", `the chain of slot ${slot} is not the one that CHALLENGE_AUTH names`);
  }
  const measures = conversation.signedMeasurements.some((other) => other.slot === slot);
  if (measures && listed.some(({ key }) => key && !(key.usage & KeyUsage.measurements))) {
    fail("key-usage", `the key of slot ${slot} is not meant for signing measurements`);
  }

  const chain = openChain(bytes, hash, chainDigest);
  if (given && given !== bytes && openChain(given, hash).leaf.keyDigest !== chain.leaf.keyDigest) {
    fail("several-keys", `the chain given beside the conversation is not for the key of slot ${slot}`);
  }
  return checkChain(slot, chain, hash, sources, findings);
}

/** A drive without certificates signs with a key that the store must already hold. */
function provisionedSigner(
  claim: ClaimedSignature,
  { conversation, trust }: SignerSources,
  findings: Findings,
): Signer | undefined {
  const { slot, negotiated, context, transcript, signature } = claim;
  const fail = (code: string, message: string) => void findings.reasons.push({ code, message });
  const signed = (stored: BareKey) => {
    const key = publicKeyOf(stored);
    return key !== undefined && verifySignature(negotiated, context, transcript, key, signature) !== undefined;
  };
  // At 1.0 a measurement request cannot name a slot.
  const mayBeProvisioned = slot === PROVISIONED_SLOT || negotiated.version === Version.v10;
  const stored = mayBeProvisioned ? trust.anchors.filter(isBareKey).find(signed) : undefined;
  if (!stored) {
    return slot === PROVISIONED_SLOT
      ? fail(
          "no-trust-anchor",
          "the drive uses a provisioned key, and no public key in the trust store made its signature",
        )
      : fail("no-chain", `slot ${slot} signed, but the evidence lacks its certificate chain`);
  }
  const keyHash = digest(negotiated.hash, stored.spki);
  if (conversation.challenges.some((other) => other.slot === slot && !equalBytes(other.chainDigest, keyHash))) {
    fail("chain-digest", "the provisioned key is not the one that CHALLENGE_AUTH names");
  }
  return { key: publicKeyOf(stored), summary: summarizeKey(slot, stored) };
}

function checkChain(
  slot: number,
  chain: OpenedChain,
  hash: HashAlgorithm,
  { trust, at }: SignerSources,
  findings: Findings,
): Signer {
  const { rootHash, topIsRoot, certificates, leaf, top } = chain;
  const result = validatePath(certificates, trust.anchors, at, trust.revocations);
  const { anchor } = result;
  // Where the store holds the leaf's own key, the certificates add nothing, but a CRL can still take away.
  const pinned = anchor
    ? undefined
    : trust.anchors.filter(isBareKey).find(({ keyDigest }) => keyDigest === leaf.keyDigest);
  const { reasons, warnings } = pinned ? revocationFindings(certificates, trust.revocations, at) : result;
  findings.reasons.push(...reasons, ...leafFaults(leaf));
  findings.warnings.push(...warnings);
  if (reasons.length === 0) rememberChain(chain);

  if (!topIsRoot) {
    if (isSelfIssued(top)) {
      findings.reasons.push({ code: "root-hash", message: "the chain's root hash is not that of its root" });
    } else if (
      anchor &&
      !isBareKey(anchor) &&
      isSelfIssued(anchor) &&
      !equalBytes(digest(hash, anchor.der), rootHash)
    ) {
      // The anchor's key signed the chain, so the hash can only be that of another issue of the same root.
      const message = "the chain omits its root, and its root hash is not that of the stored issue of the anchor";
      findings.warnings.push({ code: "root-hash", message });
    }
  }

  const summary = pinned ? summarizeKey(slot, pinned) : summarizeChain(slot, leaf, result, findings);
  return { key: publicKeyOf(leaf), summary };
}
