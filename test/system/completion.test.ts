import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { scratchFolder, sideband, start } from "../support/cli.ts";

jest.setTimeout(120_000);

const home = scratchFolder();
const cwd = join(home, "work");
const options = { cwd, env: { PATH: process.env.PATH, HOME: home, TERM: "xterm" } };
const SEND = "sideband send --broker mqtts://host:8883 --agent health";

/** What is typed, and what one Tab makes of it. */
const CASES = [
  ["sideband smart-l", "sideband smart-log"],
  ["sideband --vers", "sideband --version"],
  ["sideband mi vpd-r", "sideband mi vpd-read"],
  ["sideband attest mctp:1,9 --pol", "sideband attest mctp:1,9 --policy"],
  ["sideband attest mctp:1,9 --via st", "sideband attest mctp:1,9 --via storage"],
  ["sideband attest mctp:1,9 --via=st", "sideband attest mctp:1,9 --via=storage"],
  ["sideband attest --trust ro", "sideband attest --trust roots.pem"],
  ["sideband attest --timeout ro", "sideband attest --timeout ro"],
  ["sideband verify ro", "sideband verify roots.pem"],
  ["sideband demo ro", "sideband demo ro"],
  ["sideband health -o j", "sideband health -o json"],
  ["sideband decode smart-l", "sideband decode smart-log"],
  ["sideband decode smart-log ro", "sideband decode smart-log roots.pem"],
  [`${SEND} smart-l`, `${SEND} smart-log`],
  [`${SEND} --yes mi shutd`, `${SEND} --yes mi shutdown`],
  [`${SEND} sanitize --sana`, `${SEND} sanitize --sanact`],
  [`${SEND} sanitize --dry`, `${SEND} sanitize --dry-run`],
  ["sideband send --agent=health smart-l", "sideband send --agent=health smart-log"],
];

beforeAll(async () => {
  mkdirSync(cwd);
  mkdirSync(join(home, "functions"));
  writeFileSync(join(cwd, "roots.pem"), "");
  for (const [shell, file] of [
    ["bash", "bash"],
    ["zsh", "functions/_sideband"],
    ["fish", "fish"],
  ]) {
    writeFileSync(join(home, file), (await sideband("completion", shell)).stdout);
  }
});

/** Types each case and a Tab at a terminal. `sideband` there is a function that shows its words. */
async function typeInto(shell, setup) {
  const stdio = ["pipe", "pipe", "pipe"];
  const terminal = start("script", ["-qfc", shell, "/dev/null"], { ...options, stdio });
  const type = (text) => terminal.child.stdin.write(text);
  try {
    type(`${setup}; n=0; sideband() { echo "ran $((++n)): sideband $*."; }; PS1='ready$n> '\n`);
    const lines = [];
    for (const [index, [typed]] of CASES.entries()) {
      await terminal.waitFor(new RegExp(`ready${index}> `), 60_000);
      type(`${typed}\t\n`);
      lines.push((await terminal.waitFor(new RegExp(`ran ${index + 1}: (.*)\\.\r`), 60_000))[1]);
    }
    return lines;
  } finally {
    await terminal.stop();
  }
}

const ZSH = "setopt prompt_subst; autoload compinit";

test.each([
  ["bash", "bash --norc", "source ~/bash"],
  ["zsh, from fpath,", "zsh -f", `${ZSH}; fpath=(~/functions $fpath); compinit -uD`],
  ["zsh, sourced,", "zsh -f", `${ZSH}; compinit -uD; source ~/functions/_sideband`],
])("%s completes commands, flags and values, also after send", async (_, shell, setup) => {
  expect(await typeInto(shell, setup)).toEqual(CASES.map(([, completed]) => completed));
});

test("fish completes commands, flags and values, also after send", () => {
  const script = 'source ~/fish; for line in $argv; echo (complete -C "$line" | string split -f 1 \\t); end';
  const args = ["--no-config", "-c", script, ...CASES.map(([typed]) => typed)];
  const offers = execFileSync("fish", args, { ...options, encoding: "utf8" }).split("\n");
  // Fish also offers words that merely contain what was typed, and prefers those that start with it.
  const completed = CASES.map(([typed], index) =>
    typed.replace(
      /\S+$/,
      (word) =>
        offers[index]
          .split(" ")
          .filter((offer) => offer.startsWith(word))
          .join() || word,
    ),
  );
  expect(completed).toEqual(CASES.map(([, line]) => line));
});

test("another shell is refused by name", async () => {
  expect(await sideband("completion", "csh")).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining("bash, zsh, fish"),
  });
});
