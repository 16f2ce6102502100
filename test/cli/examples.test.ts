import { commandsFor } from "../../src/cli/commands/index.ts";
import { flatten, outlineOf } from "../../src/cli/outline.ts";
import { programOf } from "../../src/cli/program.ts";
import { parseAddress } from "../../src/drive/address.ts";
import { parseArguments } from "../../src/drive/parameters.ts";

const commands = await commandsFor();

/** The same declaration, which opens no file and only notes that it was called. */
function disarmed(command, calls, outer?) {
  const withoutFile = (flag) => (flag.fileLimit ? { ...flag, fileLimit: undefined, parse: (path) => path } : flag);
  const options = Object.fromEntries(Object.entries(command.options).map(([key, flag]) => [key, withoutFile(flag)]));
  return {
    ...command,
    options,
    subcommands: command.subcommands?.map((each) => disarmed(each, calls, { name: command.name, options })),
    async run({ positionals, inherited }) {
      if (outer) parseArguments(outer.options, inherited);
      for (const [index, { name, choices }] of command.positionals.entries()) {
        if (name === "ADDRESS" && positionals[index]) parseAddress(positionals[index]);
        if (choices) expect(choices).toContain(positionals[index]);
      }
      calls.push([outer?.name, command.name].filter(Boolean).join(" "));
    },
  };
}

/** A parser is good for one call. */
function parserFor(word, calls = []) {
  const meant = commands.filter(({ name }) => word === undefined || name.split(" ")[0] === word);
  return programOf(meant.map((command) => disarmed(command, calls)));
}

function helpsUnder(parser, path = []) {
  let help = "";
  parser.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return [
    { name: path.join(" "), help },
    ...parser.commands.flatMap((each) => helpsUnder(each, [...path, each.name()])),
  ];
}

async function commandCalledBy(example) {
  const words = example.replace(/ [>|] .*/, "").match(/"[^"]*"|'[^']*'|\S+/g);
  const [, ...args] = words.map((word) => word.replace(/^(["'])(.*)\1$/, "$2"));
  const calls = [];
  await parserFor(args[0], calls).parseAsync(args, { from: "user" });
  return calls.join();
}

const helps = helpsUnder(parserFor(undefined));

test("every --help has an example, which parses as a call of that command or of one below it", async () => {
  const faults = [];
  for (const { name, help } of helps) {
    const [, example] = /\nExample:\n {2}(sideband .*)/.exec(help) ?? [];
    const called = example ? await commandCalledBy(example).catch((error) => error.message) : "no example";
    const known = helps.some((each) => each.name === called);
    if (!known || !`${called} `.startsWith(name && `${name} `)) faults.push(`${name}: ${example}: ${called}`);
  }
  expect(faults).toEqual([]);
  expect(helps.map(({ name }) => name)).toEqual(expect.arrayContaining(["", "mi", "send mi reset", "completion"]));
});

test.each([
  ["sideband health mctp:1,9 --verbose", /unknown option/],
  ["sideband health mctp:one", /mctp:one/],
  ["sideband attest sim:", /--trust is required/],
  ["sideband send --expires-in soon health", /--expires-in/],
])("an example such as %s would be caught", async (example, message) => {
  await expect(commandCalledBy(example)).rejects.toThrow(message);
});

test("the first help lists each command under a heading", () => {
  const headings = helps[0].help.match(/^\S.*:$/gm);
  expect(headings).toEqual(["Options:", "Attestation:", "Fleet:", "Drive commands:", "Tools:", "Example:"]);
  expect(helps[0].help).toMatch(/Fleet:.*\n {2}send .*Drive commands:.*\n {2}smart-log .*Tools:.*\n {2}demo /s);
});

test.each([
  ["agent agent.yaml", "An example: sideband agent --config "],
  ["smart-log", "An example: sideband smart-log mctp:"],
  ["reset sim:", "There is sideband mi reset."],
  ["nonsense", "See --help."],
])("the wrong call `%s` is shown the way", async (call, hint) => {
  const parsing = parserFor(undefined).parseAsync(call.split(" "), { from: "user" });
  await expect(parsing).rejects.toMatchObject({ hint: expect.stringContaining(hint) });
});

test("completion and the reference know the same commands as the parser", () => {
  const outlined = flatten(outlineOf(commands)).map(({ path }) => path.join(" "));
  expect(outlined).toEqual(helps.map(({ name }) => name));
});
