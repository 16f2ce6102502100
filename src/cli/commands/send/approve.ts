import { isDeepStrictEqual } from "node:util";
import type { Report } from "../../../drive/operation.ts";
import { flagOf, parseArguments, type RawValue } from "../../../drive/parameters.ts";
import {
  addSignatures,
  claimedSigners,
  type RemoteCommand,
  unverifiedCommand,
} from "../../../fleet/commands/command.ts";
import { type ImageSource, imageSource } from "../../../fleet/commands/image-source.ts";
import { resolveCommand } from "../../../fleet/commands/registry.ts";
import {
  MAX_COMMAND_BYTES,
  MAX_LIFETIME_MS,
  type SignedCommand,
  signedCommand,
} from "../../../fleet/commands/schemas.ts";
import { jsonIn } from "../../../fleet/commands/values.ts";
import { readPrivateKey } from "../../../fleet/signing/keys.ts";
import { sha384Of } from "../../../wire/digests.ts";
import { asInput, InputError } from "../../../wire/errors.ts";
import { readTextFile } from "../../../wire/files.ts";
import { table } from "../../../wire/table.ts";
import type { Format } from "../../command.ts";
import { confirm } from "../../consent.ts";
import { note } from "../../output.ts";
import { deliveryOf } from "./delivery.ts";
import { required, type SendOptions } from "./options.ts";

/** Between the two admins' clocks. */
const CLOCK_SLACK_MS = 60_000;

export async function approve(file: string, options: SendOptions, format: Format): Promise<Report> {
  const prepared = readPrepared(file);
  const command = asInput(file, () => unverifiedCommand(prepared));
  requireAsFlagged(file, command, options);
  requireCurrent(file, command);
  const { operation, args } = resolveCommand(command);
  const view = parseArguments(operation.view, {});
  const image = await imageFor(command, options);
  // It leaves this process only after the answer.
  const signed = await addSignatures(prepared, required(options, "key").map(readPrivateKey));
  const delivery = await deliveryOf(options, format);
  if (!options.yes) await delivery.requireOnline(command.agent);

  note(table(rowsOf(command, prepared)));
  const what = command.dryRun ? `only check ${operation.name}` : (operation.danger?.(args) ?? `run ${operation.name}`);
  await confirm(`will ${what}, on drive ${command.drive} at agent ${command.agent}`, options.yes);
  requireCurrent(file, command);
  return delivery.deliver(signed, { view, image });
}

function readPrepared(file: string): SignedCommand {
  // UTF-16 doubles it.
  const { data } = signedCommand.safeParse(jsonIn(Buffer.from(readTextFile(file, 4 * MAX_COMMAND_BYTES))));
  if (!data) throw new InputError("bad-file", `${file} is not a command from sideband send --prepare`);
  return data;
}

/** A flag cannot change what is signed already, and must not seem to. */
function requireAsFlagged(file: string, command: RemoteCommand, options: SendOptions): void {
  for (const key of ["agent", "drive"] as const) {
    if (options[key] !== undefined && options[key] !== command[key]) {
      throw new InputError("bad-argument", `${file} is for ${key} ${command[key]}, not ${options[key]}`);
    }
  }
  if (options.expiresIn !== undefined || (options.dryRun && !command.dryRun)) {
    const flag = options.dryRun ? "--dry-run" : "--expires-in";
    throw new InputError("bad-argument", `${flag} cannot change ${file}`, { hint: "Give it with --prepare." });
  }
}

function requireCurrent(file: string, { expiresAt }: RemoteCommand): void {
  const left = Date.parse(expiresAt) - Date.now();
  if (left <= 0) throw new InputError("expired", `${file} expired at ${expiresAt}`, { hint: "Prepare it again." });
  // A signature on it could be kept, and used when its signer no longer means it.
  if (left > MAX_LIFETIME_MS + CLOCK_SLACK_MS) {
    throw new InputError("bad-file", `${file} is dated ahead: it expires at ${expiresAt}`, {
      hint: "Check the clocks.",
    });
  }
}

async function imageFor({ image, operation }: RemoteCommand, options: SendOptions): Promise<ImageSource | undefined> {
  if (!image && options.image === undefined) return undefined;
  if (!image) throw new InputError("bad-argument", `--image is given, but ${operation} takes no image`);
  const source = await imageSource(required(options, "image"));
  if (isDeepStrictEqual(source.manifest, image)) return source;
  throw new InputError("bad-file", `${options.image} is not the image that was signed, with SHA-384 ${image.sha384}`);
}

function rowsOf(command: RemoteCommand, prepared: SignedCommand): string[][] {
  const { image } = command;
  return [
    ["Command", command.operation],
    ...Object.entries(command.arguments).map(([key, value]) => [`  ${flagOf(key)}`, shown(value)]),
    ...(image ? [["Image", `${image.size} bytes, SHA-384 ${image.sha384}`]] : []),
    ["Agent", command.agent],
    ["Drive", command.drive],
    ["Dry run", command.dryRun ? "yes" : "no"],
    ["Confirmed", command.confirmed ? "yes" : "no"],
    ["Id", command.id],
    ["Issued", command.issuedAt],
    ["Expires", command.expiresAt],
    ...claimedSigners(prepared).map((id) => ["Signer", `${id} (a claim, which the agent checks)`]),
  ];
}

function shown(value: RawValue | undefined): string {
  if (value instanceof Uint8Array) return `a file of ${value.length} bytes, SHA-384 ${sha384Of(value)}`;
  return value === true ? "" : String(value);
}
