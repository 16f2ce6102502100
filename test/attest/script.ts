import { digest, Hash, Signature } from "../../src/spdm/algorithms.ts";
import { encodeAlgorithms, encodeNegotiateAlgorithms } from "../../src/spdm/messages/algorithms.ts";
import { dmtfBlock, encodeBlocks } from "../../src/spdm/messages/blocks.ts";
import { encodeCapabilities, encodeGetCapabilities } from "../../src/spdm/messages/capabilities.ts";
import { encodeCertificate, encodeChain, encodeGetCertificate } from "../../src/spdm/messages/certificate.ts";
import { encodeChallenge, encodeChallengeAuth } from "../../src/spdm/messages/challenge.ts";
import { encodeDigests, encodeGetDigests } from "../../src/spdm/messages/digests.ts";
import { encodeError } from "../../src/spdm/messages/error.ts";
import { encodeGetMeasurements, encodeMeasurements } from "../../src/spdm/messages/measurements.ts";
import { encodeGetVersion, encodeVersion } from "../../src/spdm/messages/version.ts";
import { SigningContext, signMessage, swapByteOrder } from "../../src/spdm/signature.ts";
import { concat } from "../../src/wire/bytes.ts";

const hash = Hash.sha256;
export const NONCE = new Uint8Array(32).fill(1);

export function chainOf(certificates, root = certificates[0]) {
  return encodeChain({ rootHash: digest(hash, root.der), certificates: concat(...certificates.map(({ der }) => der)) });
}

/** From `{ 1: 0xaa }`, a block for each index with that one raw byte. */
function blocksOf(values) {
  return Object.entries(values).map(([at, byte]) => dmtfBlock(+at, { type: 1, raw: true, value: Uint8Array.of(byte) }));
}

/** Writes a conversation in which a drive, `{ chain, key }`, properly signs whatever a test tells it to say. */
export class Script {
  exchanges = [];
  #m1 = [];
  #l1 = [];

  constructor(drive, version = 0x12, { flags = 0x16, offered = version, offer = {}, multiKey = false } = {}) {
    this.drive = drive;
    this.version = version;
    this.suite = { version, hash, signature: Signature.p256, multiKey };
    const capabilities = { ctExponent: 0, flags, dataTransferSize: 4096, maxMessageSize: 4096 };
    const choice = { measurementSpecification: 1, otherParams: 0, baseAsym: 0x10, baseHash: 1, measurementHash: 2 };
    this.vca = [
      ...this.#add(encodeGetVersion(), encodeVersion({ entries: [offered << 8] })),
      ...this.#add(encodeGetCapabilities(version, capabilities), encodeCapabilities(version, capabilities)),
      ...this.#add(encodeNegotiateAlgorithms(version, { ...choice, ...offer }), encodeAlgorithms(version, choice)),
    ];
  }

  digests(chain = this.drive.chain, key = undefined) {
    const slots = [{ slot: 0, digest: digest(hash, chain), key }];
    this.#m1 = this.#add(encodeGetDigests(this.version), encodeDigests(this.suite, { slots }));
    return this;
  }

  certificate({ chain = this.drive.chain, slot = 0, offset = 0, size = chain.length - offset } = {}) {
    const answer = { slot, portion: chain.subarray(offset, offset + size), remainder: chain.length - offset - size };
    const request = encodeGetCertificate(this.version, { slot, offset, size });
    this.#m1.push(...this.#add(request, encodeCertificate(this.version, answer)));
    return this;
  }

  challenge({ chain = this.drive.chain, key = this.drive.key, sums = undefined, answer = {} } = {}) {
    const request = encodeChallenge(this.version, { slot: 0, summaryType: sums ? 0xff : 0, nonce: NONCE });
    const summary = sums && digest(hash, encodeBlocks(blocksOf(sums)));
    const fields = { slot: 0, slotMask: 1, chainDigest: digest(hash, chain), nonce: NONCE, summary, ...answer };
    const response = encodeChallengeAuth(this.suite, fields);
    const transcript = concat(...this.vca, ...this.#m1.splice(0), request, response);
    this.#add(request, concat(response, signMessage(this.suite, SigningContext.challenge, transcript, key)));
    return this;
  }

  unsigned(values, request = {}, answer = {}) {
    const asked = encodeGetMeasurements(this.version, { operation: 0xff, ...request });
    const fields = { blocks: blocksOf(values), nonce: NONCE, slot: request.slot, ...answer };
    this.#l1.push(...this.#add(asked, encodeMeasurements(this.suite, fields)));
    return this;
  }

  signed(values, options = {}) {
    const { key = this.drive.key, purpose = SigningContext.measurements, swapped, answer, ...request } = options;
    this.unsigned(values, { nonce: NONCE, ...request }, answer);
    const transcript = concat(...(this.version >= 0x12 ? this.vca : []), ...this.#l1.splice(0));
    const signature = signMessage(this.suite, purpose, transcript, key);
    const last = this.exchanges.at(-1);
    last.response = concat(last.response, swapped ? swapByteOrder(Signature.p256, signature) : signature);
    return this;
  }

  absent(operation) {
    this.#add(encodeGetMeasurements(this.version, { operation }), encodeError(this.version, { errorCode: 1 }));
    this.#l1 = [];
    return this;
  }

  followedBy({ exchanges }) {
    this.exchanges.push(...exchanges);
    return this;
  }

  #add(request, response) {
    this.exchanges.push({ request, response });
    return [request, response];
  }
}
