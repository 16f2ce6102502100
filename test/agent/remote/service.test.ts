import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { RemoteCommands } from "../../../src/agent/remote/service.ts";
import { loadAgentSetup } from "../../../src/agent/setup.ts";
import { signCommand } from "../../../src/fleet/commands/command.ts";
import { createKeyFiles, newKey, readPublicKey } from "../../../src/fleet/signing/keys.ts";
import { StateFolder } from "../../../src/fleet/state/state-folder.ts";
import { eventually, scratchFolder } from "../../support/cli.ts";
import { FakeClock } from "../../support/fake-clock.ts";

const folder = scratchFolder();
const alice = createKeyFiles(join(folder, "alice"));
const operators = new Map([[alice.id, { ...readPublicKey(join(folder, "alice.pub")), grants: [{ role: "admin" }] }]]);
const clock = new FakeClock();

async function start({ stateDir = join(folder, randomUUID()), durable = true, ...rules } = {}) {
  const [results, events, keyIds] = [[], [], []];
  const state = await StateFolder.open(durable ? stateDir : undefined, () => {});
  const remote = new RemoteCommands(
    { operators, ...rules },
    {
      ...{ agent: "bmc", stateDir, state, clock, random: Math.random, find: () => [] },
      logger: { info() {}, warn() {}, error() {} },
      connection: { publish: async ({ payload }) => void results.push(JSON.parse(payload)) },
      emit: (event) => events.push(event),
      onKey: (id) => keyIds.push(id),
    },
  );
  async function refusalOf({ key = alice, edit = (signed) => signed, ...fields } = {}) {
    const [id, at] = [randomUUID(), (ms) => new Date(clock.now() + ms).toISOString()];
    const usual = { version: 1, id, agent: "bmc", drive: "A", operation: "id-ctrl", arguments: {} };
    const signed = await signCommand({ ...usual, issuedAt: at(0), expiresAt: at(1000), ...fields }, [key]);
    remote.receive(Buffer.from(JSON.stringify(edit(signed))), false);
    return eventually(() => results.find((result) => result.id === id).error.code);
  }
  return { remote, results, stateDir, events, keyIds, refusalOf, stop: () => remote.stop().then(() => state.close()) };
}

test("an agent without operators says so and writes nothing, until a reload lists one", async () => {
  const { remote, stateDir, refusalOf, stop } = await start({ operators: new Map() });
  expect(await refusalOf()).toBe("commands-off");
  expect(readdirSync(stateDir).filter((name) => /agent|audit|commands/.test(name))).toEqual([]);
  remote.reconfigure({ operators });
  expect(await refusalOf()).toBe("no-such-drive");
  await stop();
});

test("junk is told why it is refused, and only what a listed key signed is audited", async () => {
  const { refusalOf, events, stop } = await start();
  const header = Buffer.from(JSON.stringify({ alg: "none", kid: alice.id })).toString("base64url");
  const unsigned = (signed) => ({ ...signed, signatures: [{ protected: header, signature: "" }] });
  expect(await refusalOf({ key: newKey() })).toBe("unknown-key");
  expect(await refusalOf({ key: { ...newKey(), id: alice.id } })).toBe("bad-signature");
  expect(await refusalOf({ edit: unsigned })).toBe("unknown-algorithm");
  expect(await refusalOf({ edit: (signed) => ({ ...signed, more: "x".repeat(300_000) }) })).toBe("too-large");
  expect(await refusalOf({ version: 2 })).toBe("malformed");
  await stop();
  expect(events).toMatchObject([{ type: "command", keys: [alice.id], error: { code: "malformed" } }]);
});

test("a recorded command keeps its answer after its key is revoked", async () => {
  const { remote, results, refusalOf, stop } = await start();
  let sent = null;
  const edit = (signed) => {
    sent = signed;
    return signed;
  };
  expect(await refusalOf({ edit })).toBe("no-such-drive");
  remote.reconfigure({ operators: new Map() });
  remote.receive(Buffer.from(JSON.stringify(sent)), false);
  await eventually(() => expect(results).toHaveLength(2));
  expect(results[1]).toEqual(results[0]);
  await stop();
});

test("a state folder that fell back to memory runs nothing", async () => {
  const { refusalOf, results, stateDir, events, stop } = await start({ durable: false });
  expect(await refusalOf()).toBe("cannot-record");
  expect(results).toMatchObject([{ provisional: true }]);
  expect(events).toMatchObject([{ type: "state-unwritable", severity: "alert" }]);
  expect(existsSync(stateDir)).toBe(false);
  await stop();
});

test("the result key outlasts a restart, its .pub is made again, and a damaged one is never replaced", async () => {
  const stateDir = join(folder, "kept");
  const once = async () => {
    const { refusalOf, keyIds, stop } = await start({ stateDir });
    const code = await refusalOf();
    await stop();
    return [code, ...keyIds];
  };
  const first = await once();
  rmSync(join(stateDir, "agent.key.pub"));
  expect(await once()).toEqual(first);
  expect(first).toEqual(["no-such-drive", readPublicKey(join(stateDir, "agent.key.pub")).id]);
  writeFileSync(join(stateDir, "agent.key"), "damaged");
  expect(await once()).toEqual(["cannot-record"]);
  expect(readFileSync(join(stateDir, "agent.key"), "utf8")).toBe("damaged");
});

describe("the configuration", () => {
  function load(text) {
    writeFileSync(join(folder, "agent.yaml"), `mqtt: { url: "mqtt://127.0.0.1" }\ntrust: ["sim:"]\n${text}`);
    return loadAgentSetup(join(folder, "agent.yaml"));
  }

  test("makes one operator of a key that is listed twice", async () => {
    const list = "[{ key: alice.pub, role: viewer }, { key: alice.pub, role: admin, drives: [A], until: 2030-01-31 }]";
    expect([...(await load(`stateDir: s\noperators: ${list}`)).operators.values()]).toMatchObject([
      { id: alice.id, grants: [{ role: "viewer" }, { role: "admin", drives: ["A"], until: Date.UTC(2030, 0, 31) }] },
    ]);
  });

  test.each([
    ["operators: [{ key: alice.pub, role: admin }]", /:3: operators: needs stateDir/],
    ["operators: [{ key: alice, role: admin }]", /operators\[0\].key: .* is a private key/],
    ["operators: [{ key: gone.pub, role: admin, until: soon }]", /until: must be a date/],
    ["operators: [{ key: gone.pub, role: admin, until: soon }]", /key: cannot read/],
    ["operators: [{ key: alice.pub, role: admin, drives: [] }]", /leave the key out for every drive/],
    ["operators: [{ key: alice.pub, role: admin, drives: [0123] }]", /put it in quotes/],
    ["commands: { requireTrusted: true }", /requireTrusted: needs policy/],
    ["commands: { twoAdmin: true }", /did you mean "twoAdmins"/],
  ])("refuses %s", (text, fault) => expect(load(text)).rejects.toThrow(fault));
});
