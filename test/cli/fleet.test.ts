import { fleetReport, fleetRows } from "../../src/cli/commands/fleet/report.ts";
import { rowOf } from "../../src/fleet/view/row.ts";

const NOW = Date.parse("2027-01-01T12:00:00Z");
const signed = { verdict: "trusted", reasons: [], nonceAt: "2027-01-01T11:55:00Z", expiresAt: "2027-01-01T12:05:00Z" };
const claim = { verdict: "trusted", reasons: [], at: "2027-01-01T11:59:00Z" };
const rowsOf = (facts, agentState = "online") =>
  fleetRows([rowOf({ agent: "a", drive: "D", ...facts }, agentState, NOW, true)], NOW);

test.each([
  ["has ended", { signed: { ...signed, expiresAt: "2027-01-01T12:00:00Z" }, claim }, "online", "expired"],
  ["is the verifier's, of an offline agent", { signed }, "offline", "agent-offline"],
  ["is of an offline drive", { signed, status: { state: "offline" } }, "online", "unreachable"],
  ["is an offline agent's own", { claim }, "offline", "agent-offline"],
  ["is the word of an agent without a status", { claim }, null, "agent-offline"],
])("a pass that %s is shown as unknown", (_, facts, agentState, code) => {
  expect(rowsOf(facts, agentState)).toMatchObject([{ verdict: "unknown", reasons: [{ code }] }]);
});

test("a drive does not shed untrusted when its agent leaves, and the agent's other opinion is shown", () => {
  const report = fleetReport(rowsOf({ signed: { ...signed, verdict: "untrusted" }, claim }, "offline"));
  expect(report.text()).toMatch(/untrusted +verifier +5m +offline .* agent says trusted/);
  expect(report.exitStatus).toBe(1);
});

test("a drive's name cannot steer the terminal, add a line or widen the table without end", () => {
  const lines = fleetReport(rowsOf({ drive: `\x1b[2J\n${"x".repeat(5000)}`, claim }))
    .text()
    .split("\n");
  expect(lines).toHaveLength(4);
  expect(lines[1]).toMatch(/^a +\\x1b\[2J\\x0ax{1,80}\.\.\. /);
});
