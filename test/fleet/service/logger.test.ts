import { createLogger } from "../../../src/fleet/service/logger.ts";

function capture(level) {
  const lines = [];
  return { lines, logger: createLogger(level, { write: (line) => lines.push(line) }) };
}

test("no password reaches the log, at any depth or in a URL", () => {
  const { lines, logger } = capture("info");
  const fields = { login: { password: "hunter2" }, reasons: ["bad mqtts://me:hunter2@/x@broker:1 given"] };
  logger.warn(fields, "cannot reach mqtt://me:hunter2@broker");
  expect(JSON.parse(lines[0])).toEqual({
    level: "warn",
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    login: { password: "***" },
    reasons: ["bad mqtts://***@broker:1 given"],
    msg: "cannot reach mqtt://***@broker",
  });
});

test("a drive's text is kept, in one line that a terminal does not act on", () => {
  const { lines, logger } = capture("info");
  const serial = "é\n\x1b[2J\x9b\u202e\u{e0001}";
  logger.info({ serial }, "found");
  expect(lines[0]).toMatch(/^[ -~é]+\n$/);
  expect(JSON.parse(lines[0]).serial).toBe(serial);
});

test("the level can be changed while it runs", () => {
  const { lines, logger } = capture("warn");
  logger.info({}, "first");
  logger.level = "info";
  logger.info({}, "second");
  expect(lines.map((line) => JSON.parse(line).msg)).toEqual(["second"]);
});
