import { toggle } from "../drive/parameters.ts";
import type { Danger } from "../drive/perform.ts";
import { InputError, RefusedError } from "../wire/errors.ts";
import { printable } from "../wire/text.ts";
import { note } from "./output.ts";

export const yes = toggle({ help: "go ahead without asking" });

/** Names the drive, and returns only if the user says to go ahead. */
export async function askConsent({ what, address, identity }: Danger, alreadyGiven: boolean): Promise<void> {
  const drive = identity ? `drive ${identity.serial} (${identity.model})` : "a drive that will not give its serial";
  await confirm(`will ${what}, on ${drive} at ${address}`, alreadyGiven);
}

/** `effect` follows the word "This". */
export async function confirm(effect: string, alreadyGiven: boolean): Promise<void> {
  const warning = printable(effect);
  if (alreadyGiven) return note(`This ${warning}.`);
  if (!process.stdin.isTTY || !process.stderr.isTTY) {
    throw new InputError("needs-yes", `this ${warning}, and there is no terminal to ask at`, {
      hint: "Nothing was changed. Add --yes to go ahead.",
    });
  }
  const answer = await ask(`This ${warning}.\nType yes to go ahead: `);
  if (!/^y(es)?$/i.test(answer.trim())) throw new RefusedError("declined", "not confirmed: nothing was changed");
}

async function ask(question: string): Promise<string> {
  const { createInterface } = await import("node:readline");
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  return new Promise<string>((resolve) => {
    lines.once("close", () => resolve("")).question(question, resolve);
  }).finally(() => lines.close());
}
