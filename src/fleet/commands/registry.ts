import type { Operation } from "../../drive/operation.ts";
import { OPERATIONS } from "../../drive/operations/index.ts";
import { downloadImage, fwDownload } from "../../drive/operations/maintenance/firmware.ts";
import { type Arguments, integer, type Parameters, parseArguments, withDefault } from "../../drive/parameters.ts";
import type { FirmwareImage } from "../../nvme/firmware.ts";
import { InputError, MalformedError } from "../../wire/errors.ts";
import type { RemoteCommand } from "./command.ts";
import { attest, type Declaration, fwUpdate } from "./remote-only.ts";

/** No Ctrl-C reaches the agent. */
const MAX_WATCH_SECONDS = 600;

export interface RemoteOperation extends Declaration {
  /** Set where a firmware image travels beside the command: how the command line names its file. */
  image?: "IMAGE" | "--fw";
  /** What to give `perform`. Missing for `attest` and `fw-update`. */
  onDrive?(image?: FirmwareImage): Operation;
}

/** Everything that can be sent. */
export const REMOTE_OPERATIONS: readonly RemoteOperation[] = [
  attest,
  { ...fwUpdate, image: "IMAGE" },
  ...OPERATIONS.map(remoteOf),
];

function remoteOf(operation: Operation): RemoteOperation {
  if (operation.name === fwDownload.name) return streamedDownload();
  const remote = { ...operation, onDrive: () => operation };
  const { time, requesterKey } = operation.parameters;
  if (requesterKey) {
    const refused = { ...requesterKey, help: "local only: the broker would read the key", parse: keepSecret };
    return { ...remote, parameters: { ...operation.parameters, requesterKey: refused } };
  }
  if (operation.name !== "mi events-watch" || !time) return remote;
  const bounded = withDefault<unknown>(integer(time, MAX_WATCH_SECONDS, 1), time.fallback?.value);
  return { ...remote, parameters: { ...operation.parameters, time: bounded } };
}

function keepSecret(): never {
  throw new MalformedError(
    "a private key is never sent, since the broker can read commands; run this on the agent's host",
  );
}

function streamedDownload(): RemoteOperation {
  const { fw: _, ...parameters } = fwDownload.parameters;
  const onDrive = (image?: FirmwareImage): typeof fwDownload => {
    if (!image) throw new TypeError("fw-download needs its image");
    return { ...fwDownload, run: (drive, args, context) => downloadImage(drive, image, args, context) };
  };
  return { ...fwDownload, parameters, image: "--fw", onDrive };
}

/** The operation that a command names, and its parsed arguments. Throws an InputError. */
export function resolveCommand(command: Pick<RemoteCommand, "operation" | "arguments" | "image">): {
  operation: RemoteOperation;
  args: Arguments<Parameters>;
} {
  const operation = REMOTE_OPERATIONS.find(({ name }) => name === command.operation);
  if (!operation) throw new InputError("unknown-operation", `there is no remote command "${command.operation}"`);
  if (Boolean(operation.image) !== Boolean(command.image)) {
    throw new InputError("bad-argument", `${operation.name} ${operation.image ? "needs an" : "takes no"} image`);
  }
  return { operation, args: parseArguments(operation.parameters, command.arguments) };
}
