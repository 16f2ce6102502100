// Writes docs/schemas and the tables of docs/topics.md from the topic map, and docs/commands.md from the commands.
// With --check it writes nothing, and fails if they are stale. A folder may be named instead of docs.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { stringify } from "yaml";
import { BUNDLING } from "./bundling.js";
import { commandReference } from "./generate-commands.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const PARAMETERS = {
  agent: "The agent's name, percent-encoded.",
  drive: "The drive's trimmed serial number, percent-encoded.",
  id: "The id of the command.",
};

const { values, positionals } = parseArgs({ options: { check: { type: "boolean" } }, allowPositionals: true });
const docs = positionals[0] ?? join(ROOT, "docs");
const { TOPICS, PREFIX, EVENT_TYPES, toJSONSchema, ...cli } = await loadSources();
const topics = Object.entries(TOPICS).map(([name, topic]) => {
  const file = `${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}.json`;
  return { name, file, ...topic };
});

const wanted = new Map([
  ...topics.map((topic) => [`schemas/${topic.file}`, `${JSON.stringify(schemaOf(topic), null, 2)}\n`]),
  ["schemas/asyncapi.yaml", stringify(asyncApi(), { lineWidth: 0 })],
  ["topics.md", withTables(readFileSync(join(docs, "topics.md"), "utf8"))],
  ["commands.md", await commandReference(cli)],
]);
const present = existsSync(join(docs, "schemas")) ? readdirSync(join(docs, "schemas")) : [];
const stale = [...new Set([...wanted.keys(), ...present.map((name) => `schemas/${name}`)])].filter(
  (name) => !existsSync(join(docs, name)) || readFileSync(join(docs, name), "utf8") !== wanted.get(name),
);

if (values.check) {
  for (const name of stale) console.error(`${name} is stale: run npm run docs`);
  process.exitCode = stale.length > 0 ? 1 : 0;
} else {
  mkdirSync(join(docs, "schemas"), { recursive: true });
  for (const name of stale) {
    if (wanted.has(name)) writeFileSync(join(docs, name), wanted.get(name));
    else rmSync(join(docs, name));
  }
}

/** Node.js 20 cannot import TypeScript. */
async function loadSources() {
  const contents = `
    export { toJSONSchema } from "zod/mini";
    export { commandsFor } from "./src/cli/commands/index.ts";
    export { addressOptions } from "./src/cli/open-address.ts";
    export * from "./src/cli/outline.ts";
    export { flagOf } from "./src/drive/parameters.ts";
    export { EVENT_TYPES } from "./src/fleet/payloads/events.ts";
    export { PREFIX, TOPICS } from "./src/fleet/topics.ts";`;
  const outdir = mkdtempSync(join(tmpdir(), "sideband-sources-"));
  process.once("exit", () => rmSync(outdir, { recursive: true }));
  const options = { ...BUNDLING, splitting: true, outExtension: { ".js": ".mjs" } };
  await build({ ...options, outdir, stdin: { contents, resolveDir: ROOT } });
  return import(pathToFileURL(join(outdir, "stdin.mjs")));
}

/** Draft 7, which AsyncAPI's own schema format extends. As input, so that keys of a later release are allowed. */
function schemaOf({ path, description, payload }) {
  const { $schema, ...schema } = toJSONSchema(payload, { target: "draft-7", io: "input", override: simplify });
  return { $schema, title: PREFIX + path, description, ...schema };
}

function simplify({ jsonSchema }) {
  if (jsonSchema.format === "date-time") delete jsonSchema.pattern;
  if (JSON.stringify(jsonSchema.additionalProperties) === "{}") delete jsonSchema.additionalProperties;
}

function asyncApi() {
  const each = (make) => Object.fromEntries(topics.map((topic) => [topic.name, make(topic)]));
  return {
    asyncapi: "3.0.0",
    info: {
      title: "nvme-sideband MQTT topics",
      version: "1",
      description: "The topics as a subscriber sees them. `npm run docs` generates this file.",
    },
    defaultContentType: "application/json",
    channels: each(({ name, path, description, file }) => ({
      address: PREFIX + path,
      description,
      parameters: Object.fromEntries(
        [...path.matchAll(/\{(\w+)\}/g)].map(([, key]) => [key, { description: PARAMETERS[key] }]),
      ),
      messages: { [name]: { payload: { $ref: `./${file}` } } },
    })),
    operations: each(({ name, qos, retain }) => ({
      action: "receive",
      channel: { $ref: `#/channels/${name}` },
      bindings: { mqtt: { qos, retain, bindingVersion: "0.2.0" } },
    })),
  };
}

function withTables(page) {
  const tables = {
    topics: [
      [`Topic under \`${PREFIX}\``, "Retained", "Payload"],
      ...topics.map(({ path, retain, description, file }) => [
        `[\`${path.replace(/\{(\w+)\}/g, "<$1>")}\`](schemas/${file})`,
        retain ? "Yes" : "No",
        description,
      ]),
    ],
    events: [["`type`", "Meaning"], ...Object.entries(EVENT_TYPES).map(([type, meaning]) => [`\`${type}\``, meaning])],
  };
  return Object.entries(tables).reduce((text, [name, [head, ...rows]]) => {
    const marked = new RegExp(`(<!-- generated: ${name} -->\n)[^]*?(<!-- end -->)`);
    if (!marked.test(text)) throw new Error(`topics.md has lost the marks around its table of ${name}`);
    const line = (cells) => `| ${cells.join(" | ")} |\n`;
    const table = `${line(head)}|${"---|".repeat(head.length)}\n${rows.map(line).join("")}`;
    return text.replace(marked, (_, start, end) => `${start}${table}${end}`);
  }, page);
}
