#!/usr/bin/env node
import { CommanderError } from "commander";
import { Exit, errnoOf } from "../wire/errors.ts";
import { commandsFor } from "./commands/index.ts";
import { printError } from "./output.ts";
import { programOf } from "./program.ts";

// Node.js would print a stack trace and exit 1, which means "untrusted".
process.on("uncaughtException", (error) => process.exit(printError(error)));
process.stdout.on("error", (error) => {
  // A reader such as `head` may leave early. The exit status still tells the result.
  if (errnoOf(error) !== "EPIPE") process.exit(printError(error));
});

try {
  await programOf(await commandsFor(process.argv[2])).parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? Exit.ok : Exit.usage;
  else process.exitCode = printError(error);
}
