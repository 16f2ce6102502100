import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { jest } from "@jest/globals";
import { startBroker } from "../../src/cli/demo/broker.ts";
import { eventually, scratchFolder, start } from "../support/cli.ts";
import { CALL_ADDON, copyCheckout, expectDemo, newProject, npmInstall, run, succeed } from "./installing.ts";

jest.setTimeout(600_000);

const scratch = scratchFolder();
const project = join(scratch, "project");
const installed = join(project, "node_modules/nvme-sideband");
const sideband = join(project, "node_modules/.bin/sideband");
const NO_COMPILER = { CXX: join(scratch, "no-such-compiler") };
let checkout: string;

beforeAll(() => {
  checkout = copyCheckout(join(scratch, "checkout"));
});

describe("npm pack's tarball, installed with no compiler", () => {
  beforeAll(async () => {
    const tarball = await succeed(checkout, "npm", ["pack", "--silent", "--pack-destination", scratch]);
    await npmInstall(newProject(project), [join(scratch, tarball.trim())], NO_COMPILER);
  });

  test("holds what runs, its declarations and its licences, and no tests or keys", () => {
    const files = readdirSync(installed, { recursive: true }).filter((file) =>
      statSync(join(installed, file)).isFile(),
    );
    const expected = /^(dist\/[\w.-]+\.js|dist\/types\/.*\.d\.ts|native\/\w+\.(cc|h|gyp))$/;
    expect(files.filter((file) => !expected.test(file)).sort()).toEqual([
      "LICENSE",
      "README.md",
      "dist/THIRD-PARTY-LICENSES.txt",
      "package.json",
      "scripts/build-addon.js",
    ]);
    const text = files.map((file) => readFileSync(join(installed, file), "utf8")).join("\n");
    expect(text.match(/PRIVATE KEY-----(\s|\\n)+[\w+/]{40}|^\/\/ test\/.*/gm)).toBeNull();

    // esbuild heads each bundled file with its path.
    const bundled = new Set(text.match(/(?<=^\/\/ \S*node_modules\/)(@[^/]+\/)?[^/]+(?!\S*node_modules)(?=\/)/gm));
    const licences = readFileSync(join(installed, "dist/THIRD-PARTY-LICENSES.txt"), "utf8");
    expect([...bundled]).toEqual(expect.arrayContaining(["mqtt", "@noble/hashes"]));
    expect([...bundled].filter((name) => !licences.includes(`=\n${name} `))).toEqual([]);
  });

  test("runs the demo, which shows a trusted and an untrusted drive", () => expectDemo(project, sideband));

  test("gives its version", async () => {
    const { version } = JSON.parse(readFileSync("package.json", "utf8"));
    expect(await succeed(project, sideband, ["--version"])).toBe(`${version}\n`);
  });

  test("says that a kernel back end needs the addon", async () => {
    expect(existsSync(join(installed, "native/build"))).toBe(false);
    const { status, stderr } = await run(project, sideband, ["health", "mctp:1,9"]);
    expect({ status, stderr }).toEqual({ status: 3, stderr: expect.stringContaining("needs the native addon") });
  });

  test("lets nothing be imported but the library", async () => {
    const { stderr } = await run(project, process.execPath, ["-e", 'import("nvme-sideband/dist/sideband.js")']);
    expect(stderr).toContain("ERR_PACKAGE_PATH_NOT_EXPORTED");
  });

  describe("the examples of docs/library.md", () => {
    const examples = readFileSync("docs/library.md", "utf8").match(/(?<=^```js\n).*?(?=^```)/gms);
    const printedBy = (code) => [...code.matchAll(/; \/\/ (.*\n)/g)].map(([, line]) => line).join("");
    const startExample = (code) => start(process.execPath, ["--input-type=module", "-e", code], { cwd: project });
    const [agentExample, ...others] = examples.toReversed();

    test("compile in a strict project that has only @types/node", async () => {
      for (const name of ["@types/node", "undici-types"]) {
        cpSync(join("node_modules", name), join(project, "node_modules", name), { recursive: true });
      }
      const misuse = `import { type Trust, loadTrust, verifyEvidence } from "nvme-sideband";
        // @ts-expect-error
        export const forged: Trust = {};
        // @ts-expect-error
        verifyEvidence({}, { trust: await loadTrust([]) });`;
      for (const [index, code] of [...examples, misuse].entries()) writeFileSync(join(project, `${index}.ts`), code);
      const strictest = { strict: true, exactOptionalPropertyTypes: true, noUncheckedIndexedAccess: true };
      const compilerOptions = { ...strictest, module: "nodenext", lib: ["es2022"], types: ["node"], noEmit: true };
      writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions }));
      await succeed(project, process.execPath, [resolve("node_modules/typescript/bin/tsc")]);
    });

    test("print what their comments say", async () => {
      writeFileSync(
        join(project, "policy.yaml"),
        await succeed(project, sideband, ["enroll", "sim:", "--trust", "sim:"]),
      );
      expect(others).toHaveLength(3);
      for (const code of others) {
        expect(await startExample(code).exited).toMatchObject({ status: 0, stderr: "", stdout: printedBy(code) });
      }
    });

    test("run an agent that attests, refuses a bad reload and lets the process end", async () => {
      const broker = await startBroker();
      const config = { agent: "embedded", mqtt: { url: broker.url }, trust: ["sim:"], drives: ["sim:"] };
      writeFileSync(join(project, "agent.yaml"), JSON.stringify(config));
      const agent = startExample(agentExample);
      try {
        await eventually(async () => {
          expect((await run(project, sideband, ["fleet", "--broker", broker.url])).stdout).toMatch(
            /SIM0009.*authentic/,
          );
        }, 120_000);
        writeFileSync(join(project, "agent.yaml"), JSON.stringify({ ...config, colour: "red" }));
        agent.child.kill("SIGHUP");
        await agent.waitFor(/^[^{].*colour/m);
        expect(await agent.stop()).toMatchObject({ status: 0, stdout: printedBy(agentExample) });
      } finally {
        await agent.stop("SIGKILL");
        await broker.close();
      }
    });
  });
});

describe("a release, installed globally with no compiler", () => {
  const prefix = join(scratch, "prefix");
  const folder = join(prefix, "lib/node_modules/nvme-sideband");

  beforeAll(async () => {
    const tarball = await succeed(checkout, "npm", ["run", "--silent", "release", "--", join(scratch, "release")]);
    await npmInstall(scratch, ["-g", "--prefix", prefix, tarball.trim()], NO_COMPILER);
  });

  test("runs the demo", () => expectDemo(scratch, join(prefix, "bin/sideband")));

  test("calls its prebuilt addon, which needs no install script", async () => {
    expect(await succeed(folder, process.execPath, CALL_ADDON)).toBe(`${process.arch} ENOTTY\n`);
    const script = await run(folder, process.execPath, ["scripts/build-addon.js"], NO_COMPILER);
    expect(script).toMatchObject({ status: 0, stderr: "" });
    expect(existsSync(join(folder, "native/build"))).toBe(false);
  });

  test("holds three prebuilt addons, and leaves none in the checkout", () => {
    expect(readdirSync(join(folder, "native/prebuilds"))).toEqual(["linux-arm", "linux-arm64", "linux-x64"]);
    expect(existsSync(join(checkout, "native/prebuilds"))).toBe(false);
  });

  for (const [arch, qemu, libraries] of [
    ["arm64", "qemu-aarch64", "/usr/aarch64-linux-gnu"],
    ["arm", "qemu-arm", "/usr/arm-linux-gnueabihf"],
  ]) {
    const variable = `SIDEBAND_NODE_${arch.toUpperCase()}`;
    const node = process.env[variable];
    (node ? test : test.skip)(`calls the ${arch} addon under qemu-user, with $${variable}`, async () => {
      // qemu-user itself refuses an ioctl that it does not know.
      const printed = await succeed(folder, qemu, ["-L", libraries, node, ...CALL_ADDON]);
      expect(printed).toMatch(new RegExp(`^${arch} (ENOSYS|ENOTTY)\n`));
    });
  }
});
