import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { OPERATIONS } from "../../src/drive/operations/index.ts";
import * as library from "../../src/index.ts";
import { PROFILES } from "../../src/sim/profiles.ts";
import { scratchFolder } from "../support/cli.ts";

const { attest, collectEvidence, loadTrust, openDrive, SidebandError, simulateDrives, verifyEvidence } = library;
const folder = scratchFolder();
const trust = await loadTrust(["sim:"]);
const drive = await openDrive("sim:");
const nonce = randomBytes(32);
const evidence = await collectEvidence(drive, { nonce });
afterAll(() => drive.close());

test("the library exports these and no more", () => {
  expect(Object.keys(library).sort().join(" ")).toBe(
    "SidebandError attest collectEvidence loadPolicy loadTrust openDrive simulateDrives startAgent verifyEvidence",
  );
  const [, types] = /export type \{([^}]*)\}/.exec(readFileSync("src/index.ts", "utf8"));
  expect(types.match(/\w+/g).join(" ")).toBe("Agent Drive Evidence Health Inventory Policy Simulation Trust Verdict");
});

test("handles show nothing of what is behind them", () => {
  expect(Reflect.ownKeys(drive)).toEqual(["address", "inventory", "health", "read", "close"]);
  expect(Reflect.ownKeys(trust)).toEqual([]);
});

test("the Profile type names every profile of the simulator", () => {
  const [union] = /type Profile =[^;]*/.exec(readFileSync("src/library/types.ts", "utf8"));
  expect(union.match(/(?<=")[\w-]+(?=")/g).sort()).toEqual(Object.keys(PROFILES).sort());
});

describe("reading", () => {
  test("read takes flags in camel case and keeps large counters exact", async () => {
    expect(await drive.read("id-ns", { namespaceId: 1 })).toMatchObject({ nsze: 3_750_738_264n });
    expect(await drive.read("mi subsystem-health")).toEqual(expect.any(Object));
  });

  test.each([
    ["format", { namespaceId: 1, force: true }],
    ["sanitize", { sanact: 2 }],
    ["delete-ns", { namespaceId: 1 }],
    ["admin-passthru", { opcode: 0x80, namespaceId: 1 }],
    ["device-self-test", { selfTestCode: 1 }],
    ["mi reset", {}],
  ])("%s is refused before a byte is sent", async (command, flags) => {
    const pcap = join(folder, "refused.pcap");
    const watched = await openDrive("sim:", { pcap });
    await expect(watched.read(command, flags)).rejects.toMatchObject({ code: "not-a-read" });
    await watched.close();
    const PCAP_HEADER_BYTES = 24;
    expect(readFileSync(pcap).length).toBe(PCAP_HEADER_BYTES);
  });

  test("no command takes a yes", async () => {
    for (const { name } of OPERATIONS) await expect(drive.read(name, { yes: true })).rejects.toThrow(/unknown option/);
  });

  test("a flag spelt as on the command line is answered with its name here", async () => {
    await expect(drive.read("id-ns", { "namespace-id": 1 })).rejects.toMatchObject({
      message: 'unknown option "namespace-id"',
      hint: expect.stringContaining("namespaceId"),
    });
  });

  test("a closed drive says so, and closing twice is harmless", async () => {
    const closed = await openDrive("sim:");
    await Promise.all([closed.close(), closed.close()]);
    await expect(closed.health()).rejects.toMatchObject({ code: "closed" });
    await expect(attest(closed, { trust })).rejects.toMatchObject({ code: "closed" });
  });
});

describe("attesting", () => {
  test("evidence passes over its own nonce and no other", () => {
    expect(verifyEvidence(evidence, { trust, nonce })).toMatchObject({ verdict: "authentic", fresh: true });
    expect(verifyEvidence(evidence, { trust, nonce: randomBytes(32) }).verdict).toBe("untrusted");
    expect(verifyEvidence(evidence, { trust, nonce, at: new Date(0) }).verdict).toBe("untrusted");
  });

  test.each([
    ["no nonce", { nonce: undefined }, /nonce must be/],
    ["a nonce in hex", { nonce: nonce.toString("hex").slice(32) }, /nonce must be/],
    ["a misspelled policy", { polciy: {} }, /unknown option "polciy"/],
    ["a null policy", { policy: null }, /policy must be/],
    ["a policy that was not awaited", { policy: Promise.resolve({}) }, /await loadPolicy/],
    ["a home-made trust store", { trust: { anchors: [] } }, /await loadTrust/],
    ["an invalid date", { at: new Date("never") }, /valid Date/],
  ])("%s is an error, never a weaker check", (_, change, message) => {
    expect(() => verifyEvidence(evidence, { trust, nonce, ...change })).toThrow(message);
  });

  test("what is no evidence is the caller's fault, and no verdict", () => {
    expect(() => verifyEvidence({ verdict: "trusted" }, { trust, nonce })).toThrow(SidebandError);
  });

  test("attestations of one drive at the same time do not spoil each other", async () => {
    const verdicts = await Promise.all([attest(drive, { trust }), attest(drive, { trust, secure: true })]);
    expect(verdicts.map(({ verdict }) => verdict)).toEqual(["authentic", "authentic"]);
  });

  test("a simulation's root vouches for its genuine drives alone", async () => {
    const { addresses, rootPem, close } = await simulateDrives({ 7: "counterfeit", GOOD: "healthy", 1: "no-spdm" });
    writeFileSync(join(folder, "root.pem"), rootPem);
    const fromFile = await loadTrust([join(folder, "root.pem")]);
    const verdicts = {};
    try {
      for (const [serial, address] of Object.entries(addresses)) {
        const each = await openDrive(address);
        expect((await each.inventory()).serial).toBe(serial);
        verdicts[serial] = (await attest(each, { trust: fromFile })).verdict;
        await each.close();
      }
    } finally {
      await close();
    }
    expect(verdicts).toEqual({ 7: "untrusted", GOOD: "authentic", 1: "unknown" });
  });
});

test.each([[{}], [{ ["S".repeat(21)]: "healthy" }], [{ A: "haunted" }]])("%j cannot be simulated", async (drives) => {
  await expect(simulateDrives(drives)).rejects.toThrow(SidebandError);
});
