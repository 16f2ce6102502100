import { spawnSync } from "node:child_process";

const fuzz = (...args) =>
  spawnSync(process.execPath, ["test/fuzz/run.js", "--table", "test/fuzz/planted.ts", "--hang", "10", ...args], {
    encoding: "utf8",
  });

test.each([
  ["untyped", "RangeError"],
  ["spins", "no result in 10 s"],
  ["waits", "it waits for something that can never come"],
  ["buffers", "bytes of buffers"],
])("the fuzzer fails a target that is at fault: %s", (target, why) => {
  const { status, stderr } = fuzz("--target", target);
  expect(status).toBe(1);
  expect(stderr).toContain(why);
  expect(stderr).toContain(`npm run fuzz -- --target ${target} --case '{`);
});

test("the printed case fails again", () => {
  const [, input] = /--case '(.*)'/.exec(fuzz("--target", "untyped").stderr);
  expect(fuzz("--target", "untyped", "--case", input)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(input),
  });
});
