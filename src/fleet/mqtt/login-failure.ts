import { errnoOf, messageOf } from "../../wire/errors.ts";
import { parseBrokerUrl } from "./broker-address.ts";

const WRONG_CA = "give the CA that signed the broker's certificate, as --tls-ca or mqtt.ca";
const NO_CERTIFICATE = "give this client's certificate and key, as --tls-cert and --tls-key, or mqtt.cert and mqtt.key";

/** By the error's code, or by OpenSSL's reason without the protocol version before it. */
const ADVICE = new Map(
  Object.entries({
    ECONNREFUSED: "no broker listens there",
    ENOTFOUND: "the host's name is unknown",
    UNABLE_TO_VERIFY_LEAF_SIGNATURE: WRONG_CA,
    UNABLE_TO_GET_ISSUER_CERT_LOCALLY: WRONG_CA,
    SELF_SIGNED_CERT_IN_CHAIN: WRONG_CA,
    DEPTH_ZERO_SELF_SIGNED_CERT: WRONG_CA,
    CERT_HAS_EXPIRED: "renew the broker's certificate, or put this host's clock right",
    CERT_NOT_YET_VALID: "check this host's clock",
    ERR_TLS_CERT_ALTNAME_INVALID: "dial a name that the broker's certificate has",
    "wrong version number": "the port does not speak TLS",
    "certificate required": NO_CERTIFICATE,
    "unknown ca": "this port does not take this client's certificate: is it the port for its role?",
    "certificate expired": "renew this client's certificate",
    "certificate revoked": "this client needs a new certificate",
  }),
);

/** OpenSSL's text also holds a thread's address, and a line of its source. */
const OPENSSL_REASON = /:error:[0-9A-F]+:[^:]*:[^:]*:([^:]+):/;

/** Why a connection ended before the broker accepted the login, and what to do about it. */
export function loginFailure(url: string, cause: Error): string {
  const code = errnoOf(cause) ?? "";
  const message = messageOf(cause).trim();
  const reason = OPENSSL_REASON.exec(message)?.[1] ?? (message || code);
  const hungUp = code === "ECONNRESET" || message === "the connection closed";
  const advice = hungUp ? hangUpAdvice(url) : (ADVICE.get(code) ?? ADVICE.get(reason.replace(/^\S+ alert /, "")));
  return advice ? `${reason} (${advice})` : reason;
}

/** A broker says nothing to a client that speaks the other protocol. */
function hangUpAdvice(url: string): string {
  return parseBrokerUrl(url).tls
    ? "the port may not speak TLS, or may want another client certificate"
    : "the port may want TLS: try mqtts://";
}
