// The pieces that the services' configuration files share.
import { resolve } from "node:path";
import * as z from "zod/mini";
import { parseListenAddress } from "../../drive/address.ts";
import { SIM_TRUST } from "../../drive/trust.ts";
import { LONGEST_WAIT_MS } from "../../wire/clock.ts";
import { InputError } from "../../wire/errors.ts";
import { parseBrokerUrl } from "../mqtt/broker-address.ts";

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const MAX_TRUST_PATHS = 256;
const SHORTEST_DURATION_MS = 10;

/** Text that a parser accepts. What the parser throws becomes a fault at that line. */
export function parsedText<T>(parse: (text: string) => T, wrongType?: string) {
  return z.pipe(
    z.string(wrongType),
    z.transform((text: string, context) => {
      try {
        return parse(text);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        const message = error.hint ? `${error.message}. ${error.hint}` : error.message;
        context.issues.push({ code: "custom", message, input: text });
        return z.NEVER;
      }
    }),
  );
}

/** As `parsedText`, keeping the text. */
function checkedText(check: (text: string) => unknown) {
  return parsedText((text) => {
    check(text);
    return text;
  });
}

const DURATION_FORM = "must be a number with a unit, such as 500ms, 10s, 5m, 1h or 1d";

/** Gives milliseconds. A bare number is refused, since its unit would be a guess. */
export const duration = parsedText((text) => {
  const [, count, unit = ""] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(text) ?? [];
  if (!count) throw new InputError("bad-duration", DURATION_FORM);
  const ms = Math.round(Number(count) * (UNIT_MS[unit] ?? 0));
  if (ms < SHORTEST_DURATION_MS || ms > LONGEST_WAIT_MS) {
    throw new InputError("bad-duration", `must be from ${SHORTEST_DURATION_MS}ms to 24d`);
  }
  return ms;
}, DURATION_FORM);

export const formatVersion = z.optional(z.literal(1, "must be 1: this release reads no other version"));

/** A path that starts at the folder of the file that names it. */
function resolvePath(folder: string, text: string): string {
  if (text === "") throw new InputError("bad-path", "must not be empty");
  return resolve(folder, text);
}

export function pathFrom(folder: string) {
  return parsedText((text) => resolvePath(folder, text));
}

/** zod skips a check once a part has failed, which would hide a fault until the next run. */
export const DESPITE_FAULTS = { when: ({ value }: { value: unknown }) => typeof value === "object" && value !== null };

export function mqttSettings(folder: string) {
  const file = z.optional(pathFrom(folder));
  const fault = (key: string, message: string) => ({ path: [key], message, ...DESPITE_FAULTS });
  const isPlain = (url: unknown) => typeof url === "string" && /^mqtt:/i.test(url);
  const tlsOnly = (key: "ca" | "cert") =>
    z.refine<MqttSettings>((mqtt) => !mqtt[key] || !isPlain(mqtt.url), fault(key, "needs an mqtts:// url"));
  const needs = (key: keyof MqttSettings, other: keyof MqttSettings) =>
    z.refine<MqttSettings>((mqtt) => !mqtt[key] || other in mqtt, fault(key, `needs mqtt.${other} too`));
  return z
    .strictObject({
      url: checkedText(parseBrokerUrl),
      ca: file,
      cert: file,
      key: file,
      username: z.optional(z.string().check(z.minLength(1))),
      passwordFile: file,
    })
    .check(
      tlsOnly("ca"),
      tlsOnly("cert"),
      needs("cert", "key"),
      needs("key", "cert"),
      needs("passwordFile", "username"),
    );
}

export function trustPath(folder: string) {
  return parsedText((text) => (text === SIM_TRUST ? text : resolvePath(folder, text)));
}

export function trustPaths(folder: string) {
  return z.array(trustPath(folder)).check(z.minLength(1), z.maxLength(MAX_TRUST_PATHS));
}

/** `HOST:PORT`, or a port alone for loopback. */
export const listenAddress = z.pipe(
  z.transform((value: unknown) => (typeof value === "number" ? String(value) : value)),
  parsedText(
    (text) => parseListenAddress(text.replace(/^:?(?=\d+$)/, "127.0.0.1:")),
    'must be a port, or "HOST:PORT" in quotes',
  ),
);

export const logLevel = z._default(z.enum(["info", "warn", "error"]), "info");

export interface MqttSettings {
  url: string;
  /** These three and `passwordFile` are paths. */
  ca?: string | undefined;
  cert?: string | undefined;
  key?: string | undefined;
  username?: string | undefined;
  passwordFile?: string | undefined;
}
