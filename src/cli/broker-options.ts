// The flags of every command that talks to a broker.
import { type Arguments, flagOf, optional, string } from "../drive/parameters.ts";
import { isLoopback, parseBrokerUrl } from "../fleet/mqtt/broker-address.ts";
import { type Dialer, loadDialer } from "../fleet/mqtt/dialer.ts";
import { InputError } from "../wire/errors.ts";
import { note } from "./output.ts";

const file = (help: string) => optional(string({ help }, "FILE"));

export const brokerOptions = {
  broker: optional(string({ help: "the broker: mqtt://HOST[:PORT] or mqtts://HOST[:PORT]" }, "URL")),
  tlsCa: file("the roots for the broker's certificate, instead of Node.js's own"),
  tlsCert: file("our certificate, for a broker that asks for one"),
  tlsKey: file("that certificate's key"),
  username: optional(string({ help: "the login at the broker" }, "NAME")),
  passwordFile: file("holds that login's password"),
};

const NEEDS = [
  ["tlsCert", "tlsKey"],
  ["tlsKey", "tlsCert"],
  ["passwordFile", "username"],
] as const;

export async function dialerOf(options: Arguments<typeof brokerOptions>): Promise<Dialer> {
  const { broker: url, tlsCa: ca, tlsCert: cert, tlsKey: key, username, passwordFile } = options;
  if (url === undefined) throw new InputError("bad-argument", `--broker is required (${brokerOptions.broker.help})`);
  const { host, tls } = parseBrokerUrl(url);
  if (!tls && (ca || cert)) {
    throw new InputError("bad-argument", `${ca ? "--tls-ca" : "--tls-cert"} needs an mqtts:// broker`);
  }
  for (const [given, needed] of NEEDS) {
    if (options[given] && !options[needed]) {
      throw new InputError("bad-argument", `${flagOf(given)} needs ${flagOf(needed)} too`);
    }
  }
  if (passwordFile && !tls && !isLoopback(host)) note("The password travels as plain text: use an mqtts:// broker.");
  return loadDialer({ url, ca, cert, key, username, passwordFile });
}
