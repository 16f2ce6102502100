/** docs/commands.md. `cli` holds the exports of src/cli/outline.ts, and what else is named here. */
export async function commandReference(cli) {
  const { addressOptions, commandsFor, describe, flagOf, flatten, labelOf, outlineOf } = cli;
  const [, ...outlines] = flatten(outlineOf(await commandsFor()));
  const isRemote = ({ path }) => path[0] === "send" && path.length > 1;
  const commands = outlines.filter((outline) => !isRemote(outline) && outline.options.outputFormat);
  const remote = outlines.filter((outline) => isRemote(outline) && outline.children.length === 0);
  const nameOf = ({ path }) => path.join(" ");
  const linkTo = (name) => `[\`${name}\`](#${name.replaceAll(" ", "-")})`;
  const isLocal = (name) => commands.some((command) => nameOf(command) === name);

  function flagRows(options) {
    return options.map(([key, parameter]) => {
      const names = [parameter.short && `-${parameter.short}`, flagOf(key)].filter(Boolean).join(", ");
      return [`\`${[names, parameter.placeholder].filter(Boolean).join(" ")}\``, describe(parameter)];
    });
  }

  function remoteSection() {
    const names = remote.map((outline) => [outline.path.slice(1).join(" "), outline]);
    const shared = names.filter(([name]) => isLocal(name)).map(([name]) => linkTo(name));
    const others = names.filter(([name]) => !isLocal(name)).map(([name, { summary }]) => [`\`${name}\``, summary]);
    const text = `\`COMMAND\` is one of these, with its own flags and no address: ${shared.join(", ")}.`;
    return [text, table(["Only through `send`", "Effect"], others)];
  }

  function section(command) {
    const { positionals, options, summary, example } = command;
    const opensAddress = Object.entries(addressOptions).every(([key, parameter]) => options[key] === parameter);
    const own = Object.entries(options).filter(
      ([key, { choices }]) =>
        !(opensAddress && Object.hasOwn(addressOptions, key)) && (key !== "outputFormat" || choices.includes("csv")),
    );
    const described = positionals.filter(({ name }) => name !== "ADDRESS");
    const usage = ["sideband", nameOf(command), ...positionals.map(labelOf)].join(" ");
    return [
      `### ${nameOf(command)}`,
      `\`${usage}\`: ${escaped(summary)}.${opensAddress ? " Takes the [address flags](#address-flags)." : ""}`,
      table(["Argument", "Meaning"], [...described.map(({ name, help }) => [`\`${name}\``, help]), ...flagRows(own)]),
      ...(nameOf(command) === "send" ? remoteSection() : []),
      `\`\`\`sh\n${example}\n\`\`\``,
    ];
  }

  const page = [
    "# Command reference",
    "`npm run docs` makes this page from the declarations that also make `--help`. Every command takes `-o`.\n" +
      "[Command line](command-line.md) explains addresses, output formats and exit statuses.",
    table(
      ["Command", "Effect"],
      commands.map((command) => [linkTo(nameOf(command)), command.summary]),
    ),
    "## Address flags",
    table(["Flag", "Meaning"], flagRows(Object.entries(addressOptions))),
    "## Commands",
    ...commands.flatMap(section),
  ];
  return `${page.filter(Boolean).join("\n\n")}\n`;
}

function table(head, rows) {
  if (rows.length === 0) return "";
  const lines = rows.map(([name, text]) => `| ${name.replaceAll("|", "\\|")} | ${escaped(text)} |`);
  return [`| ${head.join(" | ")} |`, "|---|---|", ...lines].join("\n");
}

function escaped(text) {
  return text.replace(/[|<*]/g, "\\$&");
}
