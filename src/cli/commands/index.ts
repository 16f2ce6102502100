import type { Command } from "../command.ts";

/** What each first word of a two-word command stands for. */
export const GROUPS: Readonly<Record<string, string>> = {
  audit: "The agent's record of remote commands",
  mi: "NVMe-MI commands, for a drive's management endpoint",
  policy: "Check policies, and import vendors' reference values",
  trust: "Look at and fill a trust store",
  spdm: "SPDM commands: capabilities, certificates and ownership",
  zns: "Zoned namespaces",
};

const DRIVE_SECTION = "Drive commands:";

/** The headings of `sideband --help`, in order, each with its first words. */
export const SECTIONS: Readonly<Record<string, readonly string[]>> = {
  "Attestation:": ["attest", "verify", "enroll", "policy", "trust", "spdm"],
  "Fleet:": ["agent", "verifier", "fleet", "send", "keygen", "audit", "accept", "retire"],
  [DRIVE_SECTION]: [],
  "Tools:": ["demo", "sim", "doctor", "decode", "nbft", "perf", "completion", "help"],
};

export function sectionOf(word: string): string {
  return Object.keys(SECTIONS).find((heading) => SECTIONS[heading]?.includes(word)) ?? DRIVE_SECTION;
}

type Loader = () => Promise<{ command: Command }>;

/** Commands that are no drive operation, by their first word. Each is loaded only when it is called. */
const COMMANDS = new Map<string, readonly Loader[]>([
  ["attest", [() => import("./attest.ts")]],
  ["verify", [() => import("./verify.ts")]],
  ["enroll", [() => import("./enroll.ts")]],
  ["fw-update", [() => import("./fw-update.ts")]],
  ["policy", [() => import("./policy/check.ts"), () => import("./policy/import.ts")]],
  ["trust", [() => import("./trust/list.ts"), () => import("./trust/add.ts")]],
  ["decode", [() => import("./decode.ts")]],
  ["list", [() => import("./list.ts")]],
  ["nbft", [() => import("./nbft.ts")]],
  ["perf", [() => import("./perf.ts")]],
  ["doctor", [() => import("./doctor.ts")]],
  ["agent", [() => import("./agent.ts")]],
  ["audit", [() => import("./audit-verify.ts")]],
  ["keygen", [() => import("./keygen.ts")]],
  ["send", [() => import("./send/index.ts")]],
  ["fleet", [() => import("./fleet/index.ts")]],
  ["verifier", [() => import("./verifier.ts")]],
  ["accept", [() => import("./accept.ts")]],
  ["retire", [() => import("./retire.ts")]],
  ["sim", [() => import("./sim.ts")]],
  ["demo", [() => import("./demo.ts")]],
  ["completion", [() => import("./completion.ts")]],
]);

/** The commands that a call with this first word can mean: all of them, where the word is unknown. */
export async function commandsFor(word = ""): Promise<Command[]> {
  const loaders = COMMANDS.get(word);
  if (loaders) return load(loaders);
  const { operationCommands } = await import("./operations.ts");
  if (operationCommands.some(({ name }) => name.split(" ")[0] === word)) return operationCommands;
  return [...(await load([...COMMANDS.values()].flat())), ...operationCommands];
}

async function load(loaders: readonly Loader[]): Promise<Command[]> {
  const commands: Command[] = [];
  // In turn, because jest cannot link modules that are imported at the same time.
  for (const loader of loaders) commands.push((await loader()).command);
  return commands;
}
