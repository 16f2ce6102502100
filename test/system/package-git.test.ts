import { join } from "node:path";
import { jest } from "@jest/globals";
import { scratchFolder } from "../support/cli.ts";
import { CALL_ADDON, copyCheckout, expectDemo, newProject, npmInstall, succeed } from "./installing.ts";

jest.setTimeout(900_000);

const scratch = scratchFolder();
let url: string;

beforeAll(() => {
  url = `git+file://${copyCheckout(join(scratch, "checkout"))}`;
});

test("installed into a project from a git URL, with no compiler, it runs the demo", async () => {
  const project = newProject(join(scratch, "project"));
  await npmInstall(project, [url], { CXX: join(scratch, "no-such-compiler") });
  await expectDemo(project, join(project, "node_modules/.bin/sideband"));
});

test("installed globally from a git URL, it runs the demo and has compiled its addon", async () => {
  const prefix = join(scratch, "prefix");
  await npmInstall(scratch, ["-g", "--prefix", prefix, url]);
  await expectDemo(scratch, join(prefix, "bin/sideband"));
  const folder = join(prefix, "lib/node_modules/nvme-sideband");
  expect(await succeed(folder, process.execPath, CALL_ADDON)).toBe(`${process.arch} ENOTTY\n`);
});
