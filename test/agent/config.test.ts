import { writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { readAgentConfig } from "../../src/agent/config.ts";
import { loadDialer } from "../../src/fleet/dialer.ts";
import { scratchFolder } from "../support/cli.ts";

const folder = scratchFolder();
const file = join(folder, "agent.yaml");
const LEAST = { mqtt: { url: "mqtt://127.0.0.1" }, trust: ["roots"], drives: ["mctp:1,9"] };

function read(content) {
  writeFileSync(file, content);
  return readAgentConfig(file);
}

function faults(content) {
  try {
    read(content);
  } catch (error) {
    expect(error).toMatchObject({ code: "bad-config", exitStatus: 2 });
    return error.message.replaceAll(`${file}:`, "").split("\n");
  }
  throw new Error("the file was accepted");
}

test("defaults fill in, and paths start at the file's folder", () => {
  const drives = ["mctp-serial:tty,9:0"];
  expect(
    read(JSON.stringify({ ...LEAST, drives, trust: ["roots", "sim:"], intervals: { smart: "1.5m" } }, null, "\t")),
  ).toEqual({
    agent: hostname(),
    mqtt: LEAST.mqtt,
    trust: [join(folder, "roots"), "sim:"],
    drives: [`mctp-serial:${folder}/tty,9:0`],
    intervals: { health: 10_000, smart: 90_000, attest: 3_600_000 },
  });
});

test.each(["utf8", "utf16le"])("a %s file with a byte-order mark and CRLF is read", (encoding) => {
  const text = '\ufeffversion: 1\r\nagent: é\r\nmqtt: {url: "mqtt://h"}\r\ntrust: [r]\r\ndrives: ["sim:"]\r\n';
  expect(read(Buffer.from(text, encoding)).agent).toBe("é");
});

test("every fault is reported at once, with its line", () => {
  const lines = ["agnet: a", "mqtt:", "  url: http://h", "  pasword: x", "drives:", "  - mctp:1,9", "  - mctp:1,3"];
  expect(faults([...lines, "intervals: { health: 10 }"].join("\n"))).toEqual([
    "1: trust: is required",
    '1: agnet: unknown key; did you mean "agent"?',
    "3: mqtt.url: a broker URL is mqtt://HOST[:PORT] or mqtts://HOST[:PORT]",
    "4: mqtt.pasword: unknown key; the keys here are url, ca, cert, key, username, passwordFile",
    expect.stringMatching(/^7: drives\[1\]: .*endpoint id/),
    expect.stringMatching(/^8: intervals.health: must be a number with a unit/),
  ]);
});

test.each([
  [{ policy: "p.yaml" }, /policy: this release cannot apply/],
  [{ operators: [] }, /operators: this release takes no/],
  [{ drives: undefined }, /drives: must list the drives/],
  [{ drives: [] }, /drives: must list the drives/],
  [{ trust: [] }, /trust: must not be empty/],
  [{ drives: ["sim:", "sim:"] }, /drives\[1\]: is listed twice/],
  [{ drives: ["spdm-emu:127.0.0.1:2323"] }, /no serial number/],
  [{ version: 2 }, /version: must be 1/],
  [{ agent: 7 }, /agent: must be text; put it in quotes/],
  [{ intervals: { health: "0s" } }, /from 10ms to 24d/],
  [{ intervals: { attest: "25d" } }, /from 10ms to 24d/],
  [{ mqtt: { url: "mqtt://h", ca: "ca.pem" } }, /mqtt.ca: needs an mqtts/],
  [{ mqtt: { url: "h", ca: "ca.pem" } }, /mqtt.url: a broker URL is/],
  [{ mqtt: { url: "mqtts://h", cert: "c.pem" } }, /mqtt.cert: needs mqtt.key/],
  [{ mqtt: { url: "mqtt://h", passwordFile: "p" } }, /needs mqtt.username/],
  [{ mqtt: { url: "mqtt://u:secret@h" } }, /^(?!.*secret).*must hold no login/],
])("%j is refused", (change, pattern) => {
  expect(faults(JSON.stringify({ ...LEAST, ...change }))).toEqual([expect.stringMatching(pattern)]);
});

test.each([
  ["a repeated key", "agent: a\nagent: b", /^2: .*unique/],
  ["broken syntax", "agent: a\ntrust: [a", /^2: /],
  ["an unknown alias", "agent: *a", /alias/],
  ["a list", "- a", /^1: must be keys with values/],
  ["nothing", "", /^1: mqtt: is required/],
  ["very deep nesting", "[".repeat(20_000), /^1: /],
])("a file with %s is refused", (_, text, pattern) => {
  expect(faults(text)[0]).toMatch(pattern);
});

test("a CA file without a certificate stops the start", async () => {
  writeFileSync(file, "not PEM");
  await expect(loadDialer({ url: "mqtts://127.0.0.1", ca: file })).rejects.toThrow(/holds no PEM certificate/);
});
