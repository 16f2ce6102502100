import { readdirSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { type Finding, type Verification, verifyAuditLog } from "../../agent/audit/verify.ts";
import { optional, repeated, string, word } from "../../drive/parameters.ts";
import { readPublicKey } from "../../fleet/signing/keys.ts";
import { DiskStorage } from "../../fleet/state/storage.ts";
import { Exit, InputError, MalformedError } from "../../wire/errors.ts";
import { fileError } from "../../wire/files.ts";
import { printable } from "../../wire/text.ts";
import { defineCommand } from "../command.ts";

const PUBLIC_KEY = "agent.key.pub";
const MAX_FINDINGS_SHOWN = 50;

const hash = word({ help: "the hash in a published event: the log must hold that entry" }, "HASH", (text) => {
  if (/^[0-9a-f]{64}$/i.test(text)) return text.toLowerCase();
  throw new MalformedError("must be 64 hexadecimal digits");
});

export const command = defineCommand({
  name: "audit verify",
  summary: "Check that no entry of an agent's audit log was changed, removed or added",
  example: "/var/lib/sideband --agent-key bmc3.pub",
  positionals: [{ name: "FOLDER", help: "the agent's stateDir, or a copy of it", optional: true }],
  options: {
    config: optional(string({ help: "instead of FOLDER: the agent's configuration" }, "FILE")),
    agentKey: optional(repeated(string({ help: "the agent's public key, instead of the one in the folder" }, "FILE"))),
    head: optional(repeated(hash)),
  },
  async run({ positionals: [named], options }) {
    const folder = await folderOf(named, options.config);
    const ownKey = namesIn(folder).includes(PUBLIC_KEY) ? [join(folder, PUBLIC_KEY)] : [];
    const keys = (options.agentKey ?? ownKey).map(readPublicKey);
    if (keys.length === 0) {
      throw new InputError("bad-file", `${folder} holds no ${PUBLIC_KEY}`, {
        hint: "Name the stateDir of an agent that takes remote commands, or give its public key with --agent-key.",
      });
    }
    const result = verifyAuditLog(new DiskStorage(folder), { keys, witnessed: options.head ?? [] });
    const intact = result.findings.length === 0;
    return {
      json: () => ({ intact, keys: keys.map(({ id }) => id), ...result }),
      text: () =>
        textOf(
          result,
          keys.map(({ id }) => id),
        ),
      exitStatus: intact ? Exit.ok : Exit.no,
    };
  },
});

/** Reads only `stateDir`, so that a fault elsewhere in the file does not stand in the way. */
async function folderOf(named: string | undefined, config: string | undefined): Promise<string> {
  if (named !== undefined && config === undefined) return named;
  if (named !== undefined || config === undefined) {
    throw new InputError("bad-argument", "give either the state folder or --config");
  }
  const [{ YamlFile }, { pathFrom }] = await Promise.all([
    import("../../wire/yaml-file.ts"),
    import("../../fleet/service/settings.ts"),
  ]);
  const file = new YamlFile(config, "bad-config");
  return file.accept(file.parse(z.object({ stateDir: pathFrom(file.folder) }))).stateDir;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (cause) {
    throw fileError("read", folder, cause);
  }
}

function textOf({ entries, first, last, tornTail, findings }: Verification, keyIds: string[]): string {
  const lineOf = ({ code, file, line, message }: Finding) =>
    `${[file, line].filter(Boolean).join(":") || "log"}: ${code}: ${message}`;
  const hidden = findings.length - MAX_FINDINGS_SHOWN;
  const lines = [
    ...findings.slice(0, MAX_FINDINGS_SHOWN).map(lineOf),
    hidden > 0 && `${hidden} more findings: use -o json.`,
    `Entries: ${entries}${first && last ? `, from ${first.sequence} (${first.at}) to ${last.sequence} (${last.at})` : ""}`,
    last && `Last hash: ${last.hash}`,
    `Key: ${keyIds.join(", ")}`,
    tornTail && "The last line is unfinished, as after a crash or during a write. That is no finding.",
    findings.length === 0 ? "The audit log is intact." : "The audit log is NOT intact.",
  ];
  return lines.flatMap((line) => (line ? printable(line) : [])).join("\n");
}
