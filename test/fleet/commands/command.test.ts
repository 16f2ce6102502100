import fc from "fast-check";
import { addSignatures, openCommand, payloadDigest, signCommand } from "../../../src/fleet/commands/command.ts";
import { COMMAND_TYPE, RESULT_TYPE, sign } from "../../../src/fleet/commands/jws.ts";
import { resolveCommand } from "../../../src/fleet/commands/registry.ts";
import { fwUpdate } from "../../../src/fleet/commands/remote-only.ts";
import { decodeValue, encodeValue } from "../../../src/fleet/commands/values.ts";
import { commandWith, keyPair, keysById } from "./support.ts";

const [alice, bob, stranger] = [keyPair(), keyPair(), keyPair()];
const open = (message) => openCommand(Buffer.from(JSON.stringify(message)), keysById(alice.public, bob.public));
const base64url = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const command = commandWith({ arguments: { namespaceId: "1", force: true, data: Uint8Array.of(0, 255) } });
const signed = await signCommand(command, [alice.secret]);
const [signature] = signed.signatures;

test("a command comes back as it was signed, with each known signer once", async () => {
  const both = await addSignatures(signed, [stranger.secret, bob.secret]);
  const opened = await open({ ...both, signatures: [...both.signatures, signature] });
  expect(opened).toEqual({ ok: true, command, digest: payloadDigest(signed), signers: [alice.public, bob.public] });
});

test("one key cannot sign twice, and an oversized command is not made", async () => {
  await expect(addSignatures(signed, [alice.secret])).rejects.toThrow(/twice/);
  const large = commandWith({ arguments: { data: new Uint8Array(150 * 1024) } });
  await expect(signCommand(large, [alice.secret])).rejects.toMatchObject({ code: "too-large" });
});

const withHeader = (changes) => {
  const header = base64url({ alg: "EdDSA", typ: COMMAND_TYPE, kid: alice.public.id, ...changes });
  return { ...signed, signatures: [{ ...signature, protected: header }] };
};
const signedAs = async (typ) => ({ ...signed, signatures: [await sign(signed.payload, typ, alice.secret)] });

test.each([
  ["another drive", "bad-signature", () => ({ ...signed, payload: base64url({ ...command, drive: "S2" }) })],
  ["another's key id", "bad-signature", () => withHeader({ kid: bob.public.id })],
  ["a stranger's key", "unknown-key", () => signCommand(command, [stranger.secret])],
  ["the algorithm none", "unknown-algorithm", () => withHeader({ alg: "none" })],
  ["the algorithm HS256", "unknown-algorithm", () => withHeader({ alg: "HS256" })],
  ["a key of its own in the header", "malformed", () => withHeader({ jwk: {} })],
  ["a result's type", "malformed", () => signedAs(RESULT_TYPE)],
  ["a key from a later release", "malformed", () => signCommand({ ...command, onlyIf: 1 }, [alice.secret])],
  ["over 256 KiB", "too-large", () => ({ ...signed, padding: "x".repeat(256 * 1024) })],
])("a command with %s is refused as %s, and not in the real one's name", async (_, code, make) => {
  const digest = expect.stringMatching(/^message:/);
  expect(await open(await make())).toMatchObject({ ok: false, code, id: command.id, digest });
});

test("junk is refused without an error, and gives no id that is unfit for a topic", async () => {
  const junk = fc.oneof(
    fc.jsonValue(),
    fc
      .constantFrom("../../../../../../x", "a/b/c/d/e/f/g/h/i/#", 7)
      .map((id) => ({ ...signed, payload: base64url({ id }) })),
  );
  const refuses = async (message) => void expect(await open(message)).toMatchObject({ ok: false, id: undefined });
  await fc.assert(fc.asyncProperty(junk, refuses), { seed: 1 });
});

test("bigints, bytes and keys that look like their tags survive JSON", () => {
  const value = { big: -(2n ** 127n), list: [Uint8Array.of(1), null], $bytes: "AA==", $$x: { $bigint: "1" } };
  expect(decodeValue(JSON.parse(JSON.stringify(encodeValue(value))))).toEqual(value);
  expect(() => decodeValue({ $bigint: "1e9" })).toThrow(/wrong \$bigint/);
  expect(() => encodeValue({ at: new Date() })).toThrow(/cannot cross/);
});

test.each([
  ["an output flag", { operation: "telemetry-log", arguments: { outputFile: "out" } }, /unknown option/],
  ["a path for a file", { operation: "security-send", arguments: { secp: "1", file: "in" } }, /needs a file/],
  ["a watch of hours", { operation: "mi events-watch", arguments: { time: "601" } }, /from 1 to 600/],
  ["no image", { operation: "fw-update" }, /needs an image/],
  ["a needless image", { image: {} }, /takes no image/],
  ["a local command", { operation: "decode" }, /no remote command/],
])("a command with %s does not resolve", (_, changes, message) => {
  expect(() => resolveCommand(commandWith(changes))).toThrow(message);
});

test.each([
  ["done", undefined, 3],
  ["done", "untrusted", 1],
  ["done", "trusted", 0],
  ["awaits-reset", undefined, 0],
])("an update whose activation is %s and whose verdict is %s exits %i", (activation, verdict, exitStatus) => {
  const result = { committed: { activation }, verdict: verdict && { verdict } };
  expect(fwUpdate.present(result, { args: { action: 3, slot: 0 } })).toMatchObject({ exitStatus });
});
