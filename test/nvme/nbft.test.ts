import { readdirSync } from "node:fs";
import fc from "fast-check";
import { command } from "../../src/cli/commands/nbft.ts";
import { parseNbft } from "../../src/nvme/nbft/parse.ts";
import { readHostNbft } from "../../src/nvme/nbft/read.ts";
import { MalformedError } from "../../src/wire/errors.ts";
import { exactJson } from "../../src/wire/json.ts";
import { describeShared, sharedBytes, sharedJson, sharedPath, sharedText } from "../support/shared.ts";

test("a host without ACPI tables has no NBFT", () => {
  expect(readHostNbft("test/no-such-folder")).toEqual([]);
  expect(readHostNbft("test/nvme")).toEqual([]);
});

describeShared("NBFT", () => {
  const files = readdirSync(sharedPath("drives/nbft")).filter((file) => file.endsWith(".bin"));
  const show = (file) => command.run({ positionals: [sharedPath("drives/nbft", file)], options: {} });

  test("all 18 reference tables are here", () => expect(files).toHaveLength(18));

  describe.each(files)("%s", (file) => {
    const dump = sharedText("drives/nbft", file.replace(/bin$/, "dump.txt"));
    const dumped = (pattern) => [...dump.matchAll(new RegExp(`^${pattern}=(.*)$`, "gm"))].map((match) => match[1]);

    test("has nvme-cli's keys, order and values, beside the security profiles and links", async () => {
      const [{ security: _, ...ours }] = JSON.parse(exactJson((await show(file)).json()));
      const subsystem = ours.subsystem.map(({ security: _, discovery: __, ...rest }) => rest);
      const expected = sharedJson("drives/nbft", file.replace(/bin$/, "nvme-cli.json"));
      expect(exactJson([{ ...ours, filename: "NBFT", subsystem }])).toBe(exactJson(expected));
    });

    test("has the profiles and links of libnvme's dump", () => {
      const { security, subsystem } = parseNbft(sharedBytes("drives/nbft", file));
      for (const link of ["security", "discovery"]) {
        const ours = subsystem.flatMap((entry) => entry[link] ?? []);
        expect(ours).toEqual(dumped(`subsystem_ns_list.*->${link}->index`).map(Number));
      }
      const column = (name) => dumped(`security_list.*->${name}`).map(Number);
      expect(security.map((profile) => profile.index)).toEqual(column("index"));
      expect(security.map((profile) => profile.secure_channel_algorithms.length)).toEqual(column("sec_chan_algs_len"));
      expect(security.map((profile) => profile.authentication_protocols.length)).toEqual(column("auth_protocols_len"));
      expect(security.map((profile) => profile.cipher_suites.length * 2)).toEqual(column("cipher_suites_len"));
      expect(security.map((profile) => profile.dh_groups.length)).toEqual(column("kx_groups_len"));
      expect(security.map((profile) => profile.hash_functions.length)).toEqual(column("sec_hash_funcs_len"));
    });

    test("shows no secret's location in any format", async () => {
      const report = await show(file);
      expect(report.binary).toBeUndefined();
      expect(report.text() + exactJson(report.json())).not.toContain("redfish:");
    });
  });

  test("security profiles are given by name", () => {
    const profiles = readHostProfiles();
    expect(profiles).toContainEqual(
      expect.objectContaining({
        in_band_authentication: "required",
        secure_channel: "required",
        cipher_suites: ["TLS_AES_128_GCM_SHA256"],
        hash_functions: ["SHA-256", "SHA-384"],
      }),
    );
  });

  const readHostProfiles = () => files.flatMap((file) => parseNbft(sharedBytes("drives/nbft", file)).security);
  const sample = () => Buffer.from(sharedBytes("drives/nbft/NBFT-synthetic-mixed-nid-types.bin"));
  const hostNqn = sample().readUInt32LE(72) + 18;

  function edited(edit) {
    const bytes = sample();
    edit(bytes);
    bytes[9] -= bytes.reduce((sum, byte) => sum + byte, 0);
    return bytes;
  }

  test.each([
    ["checksum", sample().fill(0x55, 10, 12)],
    ["length", sample().subarray(0, 1000)],
    ["signature", edited((bytes) => bytes.write("FACP"))],
    ["heap runs past", edited((bytes) => bytes.writeUInt32LE(0xffff_ffff, 40))],
    ["outside the table", edited((bytes) => bytes.writeUInt8(255, 95))],
    ["outside the heap", edited((bytes) => bytes.writeUInt32LE(8, hostNqn))],
    ["not terminated", edited((bytes) => bytes.writeUInt16LE(4, hostNqn + 4))],
    ["which the table lacks", edited((bytes) => bytes.writeUInt8(0, 103))],
  ])("a broken table is refused: %s", (why, bytes) => {
    expect(() => parseNbft(bytes)).toThrow(why);
  });

  test("a name that points at a secret's location does not show it", () => {
    const keyPath = sample().readUInt32LE(96) + 36;
    expect(parseNbft(edited((bytes) => bytes.copy(bytes, hostNqn, keyPath, keyPath + 6))).host.nqn).toBe("");
  });

  test("any damage under a good checksum is read or refused, and never crashes", () => {
    const damage = fc.array(fc.tuple(fc.nat(sample().length - 1), fc.nat(255)), { minLength: 1, maxLength: 20 });
    fc.assert(
      fc.property(damage, (changes) => {
        const bytes = edited((table) => {
          for (const [at, value] of changes) table[at] = value;
        });
        try {
          return parseNbft(bytes).host.id.length === 36;
        } catch (error) {
          return error instanceof MalformedError;
        }
      }),
    );
  });
});
