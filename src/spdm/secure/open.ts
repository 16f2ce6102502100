import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { SpdmResponseError } from "../errors.ts";
import { SummaryType } from "../messages/challenge.ts";
import { ErrorCode } from "../messages/error.ts";
import { decodeFinishResponse, encodeFinishHead, maxFinishResponseLength } from "../messages/finish.ts";
import { NONCE_SIZE, SLOT_COUNT, versionName } from "../messages/header.ts";
import {
  decodeKeyExchangeResponse,
  encodeKeyExchange,
  type KeyExchangeResponse,
  MutualAuth,
  maxKeyExchangeResponseLength,
  sessionIdOf,
} from "../messages/key-exchange.ts";
import type { PublicKey } from "../public-key.ts";
import { call } from "../requester/call.ts";
import type { Connection, Link } from "../requester/link.ts";
import { abandonChannels, SecureChannel } from "./channel.ts";
import { SecureChannelError } from "./errors.ts";
import { HandshakeKeys, HandshakeTranscript, type Prelude } from "./handshake.ts";
import { requesterChain, serveChain } from "./mutual.ts";
import { type SecureOptions, secureSuiteOf } from "./offer.ts";
import { decodeVersionSelection, encodeVersionOffer, SECURED_VERSIONS, sequenceOrderAt } from "./opaque.ts";
import { SecuredBinding } from "./secured-binding.ts";

/** The responder's slot, and the key of its chain's leaf. */
export interface Peer extends Prelude {
  slot: number;
  key: PublicKey;
}

interface Handshake {
  link: Link;
  connection: Connection;
  options: SecureOptions;
  transcript: HandshakeTranscript;
}

/**
 * Opens a channel to the holder of `peer.key`. Whether that key deserves trust is for the judge to say.
 * `link` must have negotiated with `secureOffer` of the same options. The handshake is not recorded on it.
 */
export async function openSecureChannel(
  link: Link,
  connection: Connection,
  peer: Peer,
  options: SecureOptions,
): Promise<SecureChannel> {
  const suite = secureSuiteOf(link.binding.label, connection, options);
  const transcript = new HandshakeTranscript(suite, peer);
  const handshake = { link: { ...link, record() {} }, connection, options, transcript };
  try {
    const { keys, response } = await exchangeKeys(handshake, peer);
    const binding = suite.handshakeInClear ? link.binding : new SecuredBinding(link.binding, keys.streams);
    await finish({ ...handshake, link: { ...handshake.link, binding } }, keys, response);
    return new SecureChannel(link, connection, new SecuredBinding(link.binding, keys.dataStreams()), {
      suite,
      heartbeatPeriodMs: 1000 * response.heartbeatPeriod,
      mutual: response.mutualAuth !== MutualAuth.none,
    });
  } catch (error) {
    await abandonChannels(link);
    throw error;
  }
}

async function exchangeKeys(
  { link, connection, options, transcript }: Handshake,
  peer: Peer,
): Promise<{ keys: HandshakeKeys; response: KeyExchangeResponse }> {
  const { suite } = transcript;
  const own = (await suite.keyExchange.load()).start();
  const fields = {
    slot: peer.slot,
    summaryType: SummaryType.none,
    // To libspdm, 0 is no id.
    sessionId: new Reader(link.random(2), "a session id").u16() || 1,
    random: link.random(NONCE_SIZE),
    exchangeData: own.offer,
    opaque: encodeVersionOffer(suite.version, SECURED_VERSIONS),
  };
  const ask = { request: encodeKeyExchange(suite, fields), maxResponseLength: maxKeyExchangeResponseLength(suite) };
  return call(link, connection, ask, (bytes) => {
    const response = decodeKeyExchangeResponse(bytes, suite, fields);
    transcript.add(ask.request, bytes.subarray(0, response.signatureOffset));
    if (!transcript.isSignedBy("responder", peer.key, response.signature)) {
      throw handshakeFailed(link, `KEY_EXCHANGE_RSP is not signed by the key of slot ${peer.slot}`);
    }
    transcript.add(response.signature);

    const securedVersion = decodeVersionSelection(response.opaque, suite.version);
    if (!SECURED_VERSIONS.includes(securedVersion)) {
      throw new MalformedError(`it selects secured messages ${versionName(securedVersion)}, which were not offered`);
    }
    const keys = new HandshakeKeys(transcript, {
      sharedSecret: own.finish(response.exchangeData),
      sessionId: sessionIdOf(fields, response),
      sequenceOrder: sequenceOrderAt(securedVersion, options.sequenceOrder),
    });
    if (!suite.handshakeInClear) takeVerifyData(link, transcript, keys, response.verifyData);
    return { keys, response, length: response.length };
  }).catch((error: unknown) => {
    const wantsIdentity = error instanceof SpdmResponseError && error.errorCode === ErrorCode.InvalidPolicy;
    throw wantsIdentity && !options.requester ? identityNeeded(link) : error;
  });
}

async function finish(handshake: Handshake, keys: HandshakeKeys, asked: KeyExchangeResponse): Promise<void> {
  const { link, connection, transcript } = handshake;
  const { suite } = transcript;
  const mutual = asked.mutualAuth !== MutualAuth.none;
  const start = mutual ? await authenticate(handshake, asked) : anonymous(transcript);
  const verifyData = keys.verifyData("requester");
  transcript.add(verifyData);

  const ask = { request: concat(start, verifyData), maxResponseLength: maxFinishResponseLength(suite) };
  const response = await call(link, connection, ask, (bytes) => decodeFinishResponse(bytes, suite)).catch(
    (error: unknown) => {
      throw mutual && error instanceof SpdmResponseError && !error.needsRestart ? identityRefused(link, error) : error;
    },
  );
  transcript.add(response.head);
  if (suite.handshakeInClear) takeVerifyData(link, transcript, keys, response.verifyData);
}

function anonymous(transcript: HandshakeTranscript): Uint8Array {
  const head = encodeFinishHead(transcript.suite.version, undefined);
  transcript.add(head);
  return head;
}

/** Gives the drive the requester's chain if it lacks it. Returns FINISH up to its signature, as the transcript now ends. */
async function authenticate(
  handshake: Handshake,
  { mutualAuth, requesterSlot }: KeyExchangeResponse,
): Promise<Uint8Array> {
  const { link, connection, transcript, options } = handshake;
  const { suite } = transcript;
  if (!options.requester || !suite.requesterSignature) throw identityNeeded(link);
  if (!Object.values<number>(MutualAuth).includes(mutualAuth) || requesterSlot >= SLOT_COUNT) {
    const asked = `mutual authentication ${mutualAuth} with slot ${requesterSlot}`;
    throw new MalformedError(`${link.binding.label}: KEY_EXCHANGE_RSP asks for ${asked}, which was not offered`);
  }
  const chain = requesterChain(options.requester.certificates, suite.hash);
  const slot =
    mutualAuth === MutualAuth.provisioned
      ? requesterSlot
      : await serveChain(link, connection, mutualAuth, chain).catch((error: unknown) => {
          throw error instanceof SpdmResponseError && !error.needsRestart ? identityRefused(link, error) : error;
        });
  const head = encodeFinishHead(suite.version, slot);
  transcript.addChain(chain);
  transcript.add(head);
  const signature = transcript.sign("requester", options.requester.key);
  transcript.add(signature);
  return concat(head, signature);
}

function takeVerifyData(
  link: Link,
  transcript: HandshakeTranscript,
  keys: HandshakeKeys,
  verifyData: Uint8Array,
): void {
  if (!keys.isVerifiedBy("responder", verifyData)) throw handshakeFailed(link, "the drive's verify data is wrong");
  transcript.add(verifyData);
}

function handshakeFailed({ binding }: Link, why: string): SecureChannelError {
  return new SecureChannelError("spdm-handshake-failed", binding.label, `the secure channel was refused: ${why}`, {
    hint: "The link damages messages, or what answers does not hold the drive's key. Attest without --secure to tell which.",
  });
}

function identityNeeded({ binding }: Link): SecureChannelError {
  return new SecureChannelError(
    "spdm-requester-refused",
    binding.label,
    "the drive wants the requester to prove itself",
    {
      hint: "Give --requester-key and --requester-chain, with a kind of key that the drive takes.",
    },
  );
}

function identityRefused({ binding }: Link, cause: SpdmResponseError): SecureChannelError {
  const message = `the drive did not accept the requester: ${cause.message.replace(`${binding.label}: `, "")}`;
  return new SecureChannelError("spdm-requester-refused", binding.label, message, {
    cause,
    hint: "Check that the drive trusts the chain given with --requester-chain.",
  });
}
