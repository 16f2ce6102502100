import { leafKeyOf } from "../../../attest/secure.ts";
import { digest } from "../../../spdm/algorithms.ts";
import { encodeBlocks } from "../../../spdm/messages/blocks.ts";
import { Capability, hasCapability } from "../../../spdm/messages/capabilities.ts";
import { SummaryType } from "../../../spdm/messages/challenge.ts";
import { ErrorCode } from "../../../spdm/messages/error.ts";
import { decodeFinish, encodeFinishResponseHead } from "../../../spdm/messages/finish.ts";
import { NONCE_SIZE } from "../../../spdm/messages/header.ts";
import {
  decodeKeyExchange,
  encodeKeyExchangeResponse,
  MutualAuth,
  sessionIdOf,
} from "../../../spdm/messages/key-exchange.ts";
import { HandshakeKeys, HandshakeTranscript } from "../../../spdm/secure/handshake.ts";
import { requesterChain } from "../../../spdm/secure/mutual.ts";
import { decodeVersionOffer, encodeVersionSelection, sequenceOrderAt } from "../../../spdm/secure/opaque.ts";
import { concat, NO_BYTES } from "../../../wire/bytes.ts";
import type { Connection, Handler } from "../connection.ts";
import { measure } from "../device.ts";
import type { Channel } from "./channel.ts";
import { suiteOf } from "./negotiation.ts";

const OWN_SESSION_ID = 0xffff;

export const keyExchange: Handler = (connection, request) => {
  const { device, secure, version } = connection;
  const suite = suiteOf(connection);
  if (!secure || !suite) return ErrorCode.UnsupportedRequest;
  if (connection.channel) return ErrorCode.SessionLimitExceeded;
  if (secure.requester && !suite.requesterSignature) return ErrorCode.InvalidPolicy;
  const asked = decodeKeyExchange(request, suite);
  const chain = device.chains.get(asked.slot);
  const common = decodeVersionOffer(asked.opaque, version).filter((each) => secure.securedVersions.includes(each));
  if (!chain || common.length === 0) return ErrorCode.InvalidRequest;

  const securedVersion = Math.max(...common);
  const { answer, secret } = secure.agreement.answer(asked.exchangeData);
  const fields = {
    heartbeatPeriod: hasCapability(connection.peer?.flags ?? 0, Capability.heartbeat) ? secure.heartbeatPeriod : 0,
    sessionId: OWN_SESSION_ID,
    mutualAuth: MutualAuth[secure.requester?.flow ?? "none"],
    requesterSlot: 0,
    random: device.random(NONCE_SIZE),
    exchangeData: answer,
    summary: asked.summaryType === SummaryType.none ? NO_BYTES : digest(device.hash, encodeBlocks(measure(device))),
    opaque: encodeVersionSelection(version, securedVersion),
  };
  const head = encodeKeyExchangeResponse(suite, fields);
  const negotiation = concat(...connection.negotiation);
  const transcript = new HandshakeTranscript(suite, { negotiation, digests: NO_BYTES, chain });
  transcript.add(request.subarray(0, asked.length), head);
  const signature = transcript.sign("responder", device.key);
  transcript.add(signature);
  const keys = new HandshakeKeys(transcript, {
    sharedSecret: secret,
    sessionId: sessionIdOf(asked, fields),
    sequenceOrder: sequenceOrderAt(securedVersion, secure.sequenceOrder),
  });
  const verifyData = suite.handshakeInClear ? NO_BYTES : keys.verifyData("responder");
  transcript.add(verifyData);

  const fetches = fields.mutualAuth !== MutualAuth.none && fields.mutualAuth !== MutualAuth.provisioned;
  const fetching = fetches ? { requestId: 0, received: NO_BYTES } : undefined;
  connection.channel = { transcript, keys, streams: keys.streams, established: false, updating: false, fetching };
  if (!connection.authenticated) connection.identityLog = [];
  return concat(head, signature, verifyData);
};

export function finish(connection: Connection, channel: Channel, request: Uint8Array): Uint8Array | number {
  const { transcript, keys } = channel;
  const { suite } = transcript;
  if (channel.fetching) return ErrorCode.UnexpectedRequest;
  const { head, signature, verifyData } = decodeFinish(request, suite);
  const known = connection.secure?.requester;
  const chain = known && requesterChain(known.certificates, suite.hash);
  if (chain) transcript.addChain(chain);
  transcript.add(head);
  const signed = chain
    ? transcript.isSignedBy("requester", leafKeyOf(chain, suite.hash), signature)
    : signature.length === 0;
  transcript.add(signature);
  if (!signed || !keys.isVerifiedBy("requester", verifyData)) {
    connection.channel = undefined;
    return ErrorCode.DecryptError;
  }
  const responseHead = encodeFinishResponseHead(suite.version);
  transcript.add(verifyData, responseHead);
  const ownVerifyData = suite.handshakeInClear ? keys.verifyData("responder") : NO_BYTES;
  transcript.add(ownVerifyData);
  channel.streams = keys.dataStreams();
  channel.established = true;
  return concat(responseHead, ownVerifyData);
}
