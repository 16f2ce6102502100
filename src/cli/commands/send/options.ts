import { type Arguments, flagOf, optional, repeated, string, toggle, word } from "../../../drive/parameters.ts";
import { MAX_LIFETIME_MS } from "../../../fleet/commands/schemas.ts";
import { InputError, MalformedError } from "../../../wire/errors.ts";
import { brokerOptions } from "../../broker-options.ts";
import { yes } from "../../consent.ts";

const MAX_NAME_LENGTH = 256;

const name = (help: string, placeholder: string) =>
  word({ help }, placeholder, (text) => {
    if (text.trim() === "" || text.length > MAX_NAME_LENGTH) {
      throw new MalformedError(`must have 1 to ${MAX_NAME_LENGTH} characters`);
    }
    return text;
  });

const lifetime = word(
  { help: "how long the command may wait to start: 1m, or with --prepare 10m" },
  "DURATION",
  (text) => {
    const [, count, unit] = /^(\d{1,4})(s|m)$/.exec(text) ?? [];
    const ms = Number(count) * (unit === "m" ? 60_000 : 1000);
    if (ms > 0 && ms <= MAX_LIFETIME_MS) return ms;
    throw new MalformedError("must be from 1s to 10m, with its unit");
  },
);

export const sendOptions = {
  key: optional(repeated(string({ help: "the private key that signs; see sideband keygen" }, "FILE"))),
  agent: optional(name("the agent's name", "NAME")),
  drive: optional(name("the drive's serial number", "SERIAL")),
  yes,
  dryRun: toggle({ help: "have the agent run every check, and nothing else" }),
  agentKey: optional(string({ help: "the agent's public key: believe only results that it signed" }, "FILE")),
  expiresIn: optional(lifetime),
  prepare: optional(string({ help: "send nothing, and write the signed command for a second admin" }, "FILE")),
  approve: optional(string({ help: "instead of COMMAND: show a prepared one, ask, sign it too and send it" }, "FILE")),
  image: optional(string({ help: "with --approve: the firmware image that the command names" }, "FILE")),
  ...brokerOptions,
};
export type SendOptions = Arguments<typeof sendOptions>;

export function required<K extends keyof SendOptions>(options: SendOptions, key: K): NonNullable<SendOptions[K]> {
  const value = options[key];
  if (value === undefined)
    throw new InputError("bad-argument", `${flagOf(key)} is required (${sendOptions[key].help})`);
  return value;
}
