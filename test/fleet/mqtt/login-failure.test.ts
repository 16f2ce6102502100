import { loginFailure } from "../../../src/fleet/mqtt/login-failure.ts";

const [PLAIN, TLS] = ["mqtt://127.0.0.1", "mqtts://127.0.0.1"];
const failure = (url, code, message) => loginFailure(url, Object.assign(new Error(message), { code }));
/** As Node.js 20 words an alert from Mosquitto. */
const alert = (reason) =>
  `80AC43D9B27F0000:error:0A00045C:SSL routines:ssl3_read_bytes:${reason}:../deps/openssl/openssl/ssl/record/rec_layer_s3.c:1601:SSL alert number 116\n`;

test.each([
  [PLAIN, "ECONNREFUSED", "", /^ECONNREFUSED \(no broker listens there\)$/],
  [PLAIN, "ECONNRESET", "read ECONNRESET", /try mqtts:/],
  [TLS, "ECONNRESET", "read ECONNRESET", /may not speak TLS/],
  [TLS, "UNABLE_TO_VERIFY_LEAF_SIGNATURE", "unable to verify the first certificate", /^unable.*--tls-ca/],
  [TLS, "ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED", alert("tlsv13 alert certificate required"), /^tlsv13.*--tls-cert/],
  [TLS, "ERR_SSL_TLSV1_ALERT_UNKNOWN_CA", alert("tlsv1 alert unknown ca"), /^tlsv1 alert unknown ca \(.*its role\?\)$/],
  [TLS, "EPROTO", `write EPROTO ${alert("wrong version number")}`, /does not speak TLS/],
  [TLS, "135", "Connection refused: Not authorized", /^Connection refused: Not authorized$/],
])("a login to %s that fails with %s says what to do", (url, code, message, expected) => {
  expect(failure(url, code, message)).toMatch(expected);
});
