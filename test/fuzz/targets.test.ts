import { spawnSync } from "node:child_process";

test("every parser gives a value or a typed error for a few seeded edits of a valid input", () => {
  const args = ["test/fuzz/run.js", "--seed", "1", "--runs", "8"];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8" });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  expect(stdout).toMatch(/^journals +1 samples, 9 cases/m);
});
