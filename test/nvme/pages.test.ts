import { existsSync } from "node:fs";
import { hexDump } from "../../src/nvme/pages/hex-dump.ts";
import { idCtrlLayout, idCtrlPage } from "../../src/nvme/pages/id-ctrl.ts";
import { PAGES } from "../../src/nvme/pages/index.ts";
import { smartLogLayout, smartLogPage } from "../../src/nvme/pages/logs/smart-log.ts";
import { MalformedError } from "../../src/wire/errors.ts";
import { exactJson } from "../../src/wire/json.ts";
import { parseExactJson } from "../support/exact-json.ts";
import { describeShared, sharedBytes, sharedJson, sharedPath, sharedText } from "../support/shared.ts";

describeShared("pages beside nvme-cli's output", () => {
  const index = sharedJson("drives/nvme/index.json");
  const beside = (file, ending) => `drives/nvme/${file.replace(/bin$/, ending)}`;
  const filesWith = (kind, ending) =>
    index
      .filter((entry) => entry.kind === kind && existsSync(sharedPath(beside(entry.file, ending))))
      .map((entry) => entry.file);
  const bytesOf = (file) => sharedBytes("drives/nvme", file);

  test("all 116 pages with JSON are compared: here, or with their id-ns page among the zone tests", () => {
    const kinds = [...PAGES.map(({ kind }) => kind), "zns-id-ns"];
    expect(kinds.flatMap((kind) => filesWith(kind, "nvme-cli.json"))).toHaveLength(116);
  });

  describe.each(PAGES.filter(({ kind }) => filesWith(kind, "nvme-cli.json").length > 0))("$kind", (page) => {
    test.each(filesWith(page.kind, "nvme-cli.json"))("%s has nvme-cli's keys, order and exact values", (file) => {
      const expected = parseExactJson(sharedText(beside(file, "nvme-cli.json")));
      expect(exactJson(page.json(bytesOf(file), { device: "NVME_TEST_FD64" }))).toBe(exactJson(expected));
    });
  });

  describe.each(filesWith("id-ctrl", "nvme-cli.txt"))("%s", (file) => {
    test("prints as nvme-cli does, but with latencies unsigned", () => {
      const expected = sharedText(beside(file, "nvme-cli.txt")).replace(/(?<=lat:)-\d+/g, (n) => Number(n) >>> 0);
      expect(`${idCtrlPage.text(bytesOf(file), {})}\n`).toBe(expected);
    });

    test("explains every bit field that nvme-cli does, with the same value", () => {
      // nvme-cli prints the whole byte as bits 1:0 of cntrltype, labels bits 1:0 of dctype as 0:2,
      // and labels bit 4 of sanicap (NVERS, by its own header) as bit 3.
      const expected = bitFieldsIn(sharedText(beside(file, "nvme-cli.verbose.txt"))).map((line) =>
        line
          .replace(/(?<=^cntrltype 1:0 )\d+/, (value) => value & 3)
          .replace("dctype 0:2", "dctype 1:0")
          .replace("sanicap 3:3", "sanicap 4:4"),
      );
      const ours = bitFieldsIn(idCtrlPage.text(bytesOf(file), { human: true }));
      expect(expected.length).toBeGreaterThan(140);
      expect(expected.filter((line) => !ours.includes(line))).toEqual([]);
    });
  });

  test.each(filesWith("id-ctrl", "bin").filter((file) => file.startsWith("real/")))(
    "%s decodes to the same values after being encoded again",
    (file) => {
      const again = idCtrlLayout.encode(idCtrlLayout.decode(bytesOf(file)));
      expect(exactJson(idCtrlLayout.decode(again))).toBe(exactJson(idCtrlLayout.decode(bytesOf(file))));
    },
  );
});

/** `field high:low value` for each explained line that is not reserved. */
function bitFieldsIn(text) {
  let field = "";
  return text.split("\n").flatMap((line) => {
    field = /^(\w+) *:/.exec(line)?.[1] ?? field;
    const [, range, value] = /^ *\[(\d+:\d+)\] *: (-?\w+)/.exec(line) ?? [];
    const says = !line.endsWith("\tReserved") && !line.includes("(0 K");
    return range && says ? [`${field} ${range} ${BigInt(value)}`] : [];
  });
}

describe("Identify Controller", () => {
  test("escapes control characters in the drive's text", () => {
    const text = idCtrlPage.text(idCtrlLayout.encode({ sn: "A\x1b[2J\nB", subnqn: "nqn.\xc3\xa9\xc2\x9b" }), {});
    expect(text).toContain("sn        : A\\x1b[2J\\x0aB");
    expect(text).toContain("subnqn    : nqn.é\\x9b\n");
  });

  test("stops at the 32 power states that the page holds, whatever count it claims", () => {
    expect(idCtrlPage.json(idCtrlLayout.encode({ npss: 255 }), {}).psds).toHaveLength(32);
  });

  test("says what bits mean, and shows reserved bits only when they are set", () => {
    const text = idCtrlPage.text(idCtrlLayout.encode({ vwc: 0x47, fuses: 0 }), { human: true });
    expect(text).toContain(
      "vwc       : 0x47\n  [7:3] : 0x8\tReserved\n  [2:1] : 0x3\tFlush with NSID FFFFFFFFh: supported\n" +
        "  [0:0] : 0x1\tVolatile write cache: present\n\n",
    );
    expect(text).toContain("fuses     : 0\n  [0:0] : 0\tCompare and Write: not supported\n\n");
    expect(text).toContain("wctemp    : 0\n  [15:0] : not reported\t");
  });

  test("dumps the vendor's area only when asked", () => {
    const bytes = idCtrlLayout.encode({ vs: Buffer.from("Hi there\x1b") });
    expect(idCtrlPage.text(bytes, {})).not.toContain("vs[]");
    expect(idCtrlPage.text(bytes, { vendorSpecific: true }).split("\n").slice(-6)).toEqual([
      "vs[]:",
      "       0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f",
      '0000: 48 69 20 74 68 65 72 65 1b 00 00 00 00 00 00 00 "Hi.there........"',
      '0010: 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 "................"',
      "*",
      "0400:",
    ]);
  });
});

describe("the SMART log", () => {
  test("prints temperatures, percentages and data units in nvme-cli's columns", () => {
    const bytes = smartLogLayout.encode({
      temperature: 314,
      avail_spare: 98,
      data_units_read: 3_750_000n,
      power_cycles: 2n ** 128n - 1n,
      temperature_sensors: [0, 260],
      interval_power_measurement: 0x2_01f4,
    });
    const lines = smartLogPage.text(bytes, { device: "nvme0" }).split("\n");
    expect(lines).toEqual(
      expect.arrayContaining([
        "Smart Log for NVME device:nvme0 namespace-id:ffffffff",
        "temperature\t\t\t\t: 41 °C (314 K, 105 °F)",
        "available_spare\t\t\t\t: 98%",
        "endurance group critical warning summary: 0",
        "Data Units Read\t\t\t\t: 3750000 (1.92 TB)",
        "Data Units Written\t\t\t: 0 (0.00 B)",
        "power_cycles\t\t\t\t: 340282366920938463463374607431768211455",
        "Temperature Sensor 2\t\t\t: -13 °C (260 K, 9 °F)",
        "Interval Power Measurement\t\t: 5.00W",
      ]),
    );
    expect(lines.filter((line) => line.includes("Sensor"))).toHaveLength(1);
  });

  test("shows 0 K as not reported", () => {
    expect(smartLogPage.text(smartLogLayout.encode({}), {})).toContain("temperature\t\t\t\t: not reported\n");
  });

  test("spells out the critical warnings when asked", () => {
    const bytes = smartLogLayout.encode({ critical_warning: 0x0a });
    expect(smartLogPage.text(bytes, { human: true })).toMatch(/low\[0\] +: 0\n +Temperature out of range\[1\] +: 1\n/);
    expect(smartLogPage.json(bytes, { human: true }).critical_warning).toEqual({
      value: 10,
      available_spare: 0,
      temp_threshold: 1,
      reliability_degraded: 0,
      ro: 1,
      vmbu_failed: 0,
      pmr_ro: 0,
    });
  });
});

test.each([
  ["id-ctrl", 4096, idCtrlPage],
  ["smart-log", 512, smartLogPage],
])("%s refuses any size but %i", (_, size, page) => {
  for (const length of [0, size - 1, size + 1]) {
    expect(() => page.json(new Uint8Array(length), {})).toThrow(MalformedError);
    expect(() => page.text(new Uint8Array(length), {})).toThrow(`must be ${size} bytes long, but this is ${length}`);
  }
});

test("a hex dump keeps the text of a short last line in its column", () => {
  const [, full, short] = hexDump(new Uint8Array(18).fill(0x41)).split("\n");
  expect(short).toMatch(/^0010: 41 41 +"AA"$/);
  expect(short.indexOf('"')).toBe(full.indexOf('"'));
});
