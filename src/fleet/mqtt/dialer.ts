import { connect, isIP, type Socket } from "node:net";
import type { SecureContextOptions } from "node:tls";
import { InputError, messageOf } from "../../wire/errors.ts";
import { readTextFile } from "../../wire/files.ts";
import type { MqttSettings } from "../service/settings.ts";
import { parseBrokerUrl } from "./broker-address.ts";

const MAX_CREDENTIAL_BYTES = 1024 * 1024;
const MAX_PASSWORD_BYTES = 0xffff;

/** How to reach one broker and log in to it. */
export interface Dialer {
  url: string;
  username?: string | undefined;
  password?: string | undefined;
  /** The client's own, as PEM. */
  certificate?: string | undefined;
  dial(): Socket;
}

/** Reads the credentials now, so that a wrong file stops the start and is not retried for ever. */
export async function loadDialer(settings: MqttSettings): Promise<Dialer> {
  const { url, username, passwordFile } = settings;
  const { host, port, tls } = parseBrokerUrl(url);
  const password = passwordFile && readTextFile(passwordFile, MAX_PASSWORD_BYTES).replace(/\n+$/, "");
  const files = {
    ca: readPem(settings.ca, "CERTIFICATE"),
    cert: readPem(settings.cert, "CERTIFICATE"),
    key: readPem(settings.key, "PRIVATE KEY"),
  };
  const dial = tls ? await tlsDial(host, port, files, settings) : () => connect({ host, port });
  return { url, username, password, certificate: tls ? files.cert : undefined, dial: () => dial().setNoDelay(true) };
}

async function tlsDial(
  host: string,
  port: number,
  files: SecureContextOptions,
  { cert, key }: MqttSettings,
): Promise<() => Socket> {
  const tls = await import("node:tls");
  try {
    const secureContext = tls.createSecureContext(files);
    const servername = isIP(host) ? undefined : host;
    return () => tls.connect({ host, port, servername, secureContext, rejectUnauthorized: true });
  } catch (cause) {
    throw new InputError("bad-file", `cannot use ${cert} with ${key}: ${messageOf(cause)}`, {
      cause,
      hint: "The key must be the certificate's own, and have no passphrase.",
    });
  }
}

export function readPem(path: string | undefined, label: string): string | undefined {
  if (path === undefined) return undefined;
  const text = readTextFile(path, MAX_CREDENTIAL_BYTES);
  if (!text.includes(`${label}-----`)) throw new InputError("bad-file", `${path} holds no PEM ${label.toLowerCase()}`);
  return text;
}
