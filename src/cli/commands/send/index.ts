import { randomUUID } from "node:crypto";
import { parseArguments, string } from "../../../drive/parameters.ts";
import { type RemoteCommand, signCommand } from "../../../fleet/commands/command.ts";
import { imageSource } from "../../../fleet/commands/image-source.ts";
import { REMOTE_OPERATIONS, type RemoteOperation } from "../../../fleet/commands/registry.ts";
import { MAX_LIFETIME_MS } from "../../../fleet/commands/schemas.ts";
import { readPrivateKey } from "../../../fleet/signing/keys.ts";
import { InputError } from "../../../wire/errors.ts";
import { isoTime } from "../../../wire/time.ts";
import { requireWritable } from "../../changes.ts";
import { type Command, defineCommand, pick } from "../../command.ts";
import { confirm } from "../../consent.ts";
import { approve } from "./approve.ts";
import { deliveryOf } from "./delivery.ts";
import { required, sendOptions } from "./options.ts";

const LIFETIME_MS = 60_000;
const TARGET = "--broker mqtts://broker.example --key alice.key --agent rack1-bmc3 --drive S5XYNA0R";
const IMAGE = { name: "IMAGE", help: "the firmware image" };

export const command = defineCommand({
  name: "send",
  summary: "Run a command on an agent's drive, signed and through the broker",
  example: `${TARGET} smart-log`,
  positionals: [{ name: "COMMAND", help: "one of the commands below, with its flags", optional: true, many: true }],
  options: sendOptions,
  exampleFlags: TARGET,
  subcommands: REMOTE_OPERATIONS.map(commandOf),
  async run({ positionals: [name], options, format }) {
    if (name === undefined && options.approve !== undefined) return approve(options.approve, options, format);
    const message = name === undefined ? "name the command to send" : `"${name}" is no command that can be sent`;
    throw new InputError("bad-argument", message, { hint: "See sideband send --help." });
  },
});

function commandOf(operation: RemoteOperation): Command {
  const { name, summary, parameters } = operation;
  // Its path, and not its content: an image is never whole in memory.
  const fw = operation.image === "--fw" && { fw: string({ help: IMAGE.help, short: "f" }, "FILE") };
  return {
    name,
    summary,
    example: operation.example.replace(/^(mctp|sim|spdk|spdm|\/dev\/)\S* ?/, ""),
    positionals: operation.image === "IMAGE" ? [IMAGE] : [],
    options: { ...fw, ...parameters, ...operation.view },
    async run({ positionals, options: own, raw, inherited, format }) {
      const options = parseArguments(sendOptions, inherited);
      if (options.approve !== undefined || options.image !== undefined) {
        throw new InputError("bad-argument", "--approve and --image take no COMMAND: the prepared file names it");
      }
      const [agent, drive] = [required(options, "agent"), required(options, "drive")];
      const keys = required(options, "key").map(readPrivateKey);
      const view = pick(own, operation.view);
      if (typeof view.outputFile === "string") {
        if (options.prepare !== undefined)
          throw new InputError("bad-argument", "--prepare cannot pass on --output-file");
        requireWritable(view.outputFile);
      }
      const image = operation.image && (await imageSource(String(positionals[0] ?? own.fw)));
      const delivery = await deliveryOf(options, format);

      // An operation's own --force is no consent here.
      const danger = options.dryRun ? undefined : operation.danger?.(pick(own, parameters));
      if (danger !== undefined) {
        if (!options.yes && process.stdin.isTTY) await delivery.requireOnline(agent);
        await confirm(`will ${danger}, on drive ${drive} at agent ${agent}`, options.yes);
      }

      const now = Date.now();
      const lifetime = options.expiresIn ?? (options.prepare === undefined ? LIFETIME_MS : MAX_LIFETIME_MS);
      const remote: RemoteCommand = {
        version: 1,
        id: randomUUID(),
        agent,
        drive,
        operation: name,
        arguments: Object.fromEntries(Object.entries(raw).filter(([key]) => Object.hasOwn(parameters, key))),
        issuedAt: isoTime(now),
        expiresAt: isoTime(now + lifetime),
        confirmed: (!options.dryRun && (danger !== undefined || options.yes)) || undefined,
        dryRun: options.dryRun || undefined,
        image: image?.manifest,
      };
      return delivery.deliver(await signCommand(remote, keys), { view, image });
    },
  };
}
