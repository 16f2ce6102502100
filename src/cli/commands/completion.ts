import { InputError } from "../../wire/errors.ts";
import { defineCommand } from "../command.ts";
import { bashScript } from "../completion/bash.ts";
import { fishScript } from "../completion/fish.ts";
import { placesOf } from "../completion/places.ts";
import { zshScript } from "../completion/zsh.ts";
import { outlineOf } from "../outline.ts";
import { commandsFor } from "./index.ts";

const SCRIPTS = new Map([
  ["bash", bashScript],
  ["zsh", zshScript],
  ["fish", fishScript],
]);
const SHELLS = [...SCRIPTS.keys()];

export const command = defineCommand({
  name: "completion",
  summary: "Print a script that completes commands and flags in a shell",
  example: "bash > /etc/bash_completion.d/sideband",
  positionals: [{ name: "SHELL", help: SHELLS.join(", "), choices: SHELLS }],
  options: {},
  async run({ positionals: [shell = ""] }) {
    const scriptOf = SCRIPTS.get(shell);
    if (!scriptOf) {
      throw new InputError("bad-argument", `there is no completion for "${shell}"`, {
        hint: `The shells are ${SHELLS.join(", ")}.`,
      });
    }
    const script = scriptOf(placesOf(outlineOf(await commandsFor())));
    return { json: () => ({ shell, script }), text: () => script };
  },
});
