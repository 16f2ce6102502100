import { describe as entryOf, severityOf } from "../../../src/agent/audit/record.ts";
import { Trail } from "../../../src/agent/remote/trail.ts";
import { done, failed, refused } from "../../../src/fleet/commands/results.ts";
import { RefusedError } from "../../../src/wire/errors.ts";
import { FakeClock } from "../../support/fake-clock.ts";

const SUBJECT = { command: { id: "c1", operation: "job", drive: "A" }, digest: "payload:00", keys: ["alice"] };
const NO = new RefusedError("no", "no");

test.each([
  ["done", "info", done(null)],
  ["done (completed)", "info", done({ state: "completed" })],
  ["done (failed)", "warning", done({ state: "failed" })],
  ["done (untrusted)", "info", done({ verdict: "untrusted" })],
  ["done (trusted)", "info", done({ verdict: { verdict: "trusted" } })],
  ["failed (no)", "warning", failed(NO)],
  ["refused (no)", "warning", refused(NO)],
  ["outcome-unknown (internal)", "alert", failed(new TypeError("oops"))],
])("an end is audited as %s, with the severity %s", async (text, severity, outcome) => {
  const records = [];
  await new Trail({ append: async (record) => records.push(record) }, new FakeClock(), {}).ended(SUBJECT, outcome);
  expect(records.map((record) => [entryOf(record).message, severityOf(record)])).toEqual([
    [`job on A: ${text}`, severity],
  ]);
});

test("a log that cannot be written stops an acceptance, and for an end is only reported", async () => {
  const errors = [];
  const log = { append: () => Promise.reject(new Error("full")) };
  const trail = new Trail(log, new FakeClock(), { error: (fields) => errors.push(fields) });
  await expect(trail.accepted(SUBJECT)).rejects.toThrow("full");
  await trail.ended(SUBJECT, done(null));
  expect(errors).toMatchObject([{ id: "c1", outcome: "done", reason: "full" }]);
});
