import { writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { agentSchema } from "../../src/agent/config.ts";
import { readYamlFile } from "../../src/wire/yaml-file.ts";
import { scratchFolder } from "../support/cli.ts";

const folder = scratchFolder();
const file = join(folder, "agent.yaml");
const LEAST = { mqtt: { url: "mqtt://127.0.0.1" }, trust: ["roots"], drives: ["mctp:1,9"] };

function read(content) {
  writeFileSync(file, content);
  return readYamlFile(file, agentSchema(folder), "bad-config");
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
  ).toMatchObject({
    attestation: { via: "auto", secure: false },
    logLevel: "info",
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
  [{ policy: null }, /policy: is empty; give it a value/],
  [{ mqtt: null }, /mqtt: is empty; its keys go on the lines below it, indented/],
  [{ mqtt: { url: "mqtt://h", password: "secret" } }, /^(?!.*secret).*did you mean "passwordFile"/],
  [{ drives: ["mqtt://u:se@cret@h"] }, /^(?!.*cret).*not a drive address/],
  [{ listen: "localhost" }, /listen: .*a host and a port/],
  [{ listen: 65536 }, /listen: .*from 0 to 65535/],
  [{ attestation: { slot: 8 } }, /attestation.slot: must be 0 to 7, or 15/],
  [{ attestation: { secure: "yes" } }, /attestation.secure: must be true or false/],
  [{ linkConcurrency: 0 }, /linkConcurrency: is under the minimum of 1/],
  [{ logLevel: "loud" }, /logLevel: must be info or warn or error/],
  [{ operators: [{ key: "a.pub", role: "root" }] }, /operators\[0\].role: must be viewer or operator or admin/],
  [{ drives: [] }, /leave the key out to discover/],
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
  ["broken syntax", "agent: a\ntrust: [a", /^2: /],
  ["an unknown alias", "agent: *a", /alias/],
  ["a list", "- a", /^1: must be keys with values/],
  ["nothing", "", /^1: mqtt: is required/],
  ["very deep nesting", "[".repeat(20_000), /^1: /],
])("a file with %s is refused", (_, text, pattern) => {
  expect(faults(text)[0]).toMatch(pattern);
});

test.each([
  [9464, { host: "127.0.0.1", port: 9464 }],
  [":9464", { host: "127.0.0.1", port: 9464 }],
  ["[::1]:0", { host: "::1", port: 0 }],
])("listen: %j is %j", (listen, expected) => {
  expect(read(JSON.stringify({ ...LEAST, listen })).listen).toEqual(expected);
});

test("one fault does not hide another in the same key", () => {
  const text = 'agent: a\nagent: b\nmqtt: {url: h, cert: c}\ntrust: [r]\ndrives: [a, b, "sim:", "sim:"]';
  expect(faults(text).map((line) => line.slice(0, 28))).toEqual([
    "2: Map keys must be unique",
    "3: mqtt.url: a broker URL is",
    "3: mqtt.cert: needs mqtt.key",
    '5: drives[0]: "a" is not a d',
    '5: drives[1]: "b" is not a d',
    "5: drives[3]: is listed twic",
  ]);
});

test("a no-break space in the layout is named, and the faults behind it still show", () => {
  expect(faults("mqtt:\n\u00a0\u00a0url: mqtt://h\ntrust:\u00a0[r]\nagent: a\u2003\nlisen: 1")).toEqual([
    "2: a no-break space (U+00A0) is not a space to YAML; type a plain one",
    "3: a no-break space (U+00A0) is not a space to YAML; type a plain one",
    "4: a typographic space (U+2003) is not a space to YAML; type a plain one",
    '5: lisen: unknown key; did you mean "listen"?',
  ]);
});

test("a no-break space in a value or a comment is kept", () => {
  const config = read('# a\u00a0b\nagent: a\u00a0b\nmqtt: {url: "mqtt://h"}\ntrust: ["\u00a0"]');
  expect(config).toMatchObject({ agent: "a\u00a0b", trust: [join(folder, "\u00a0")] });
});
