import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { licencesOf } from "../../scripts/build-licences.js";
import { scratchFolder } from "../support/cli.ts";

const root = scratchFolder();

function fileOfPackage(path, files) {
  const folder = join(root, "node_modules", path);
  mkdirSync(folder, { recursive: true });
  const manifest = JSON.stringify({ name: path.split("node_modules/").at(-1), version: "1.0.0", license: "MIT" });
  for (const [name, text] of Object.entries({ "package.json": manifest, ...files })) {
    writeFileSync(join(folder, name), text);
  }
  return join(folder, "lib/index.js");
}

test("a nested package is listed with its own licence and notice", () => {
  const file = fileOfPackage("outer/node_modules/@scope/inner", { "LICENCE.md": "Its terms", NOTICE: "Its notice" });
  expect(licencesOf([file, "src/index.ts"])).toContain("@scope/inner 1.0.0 (MIT)\n\nIts terms\n\nIts notice\n");
});

test.each([
  ["bare", {}],
  ["blank", { LICENSE: "\n" }],
])("a %s package fails the build, whatever its manifest claims", (name, files) => {
  expect(() => licencesOf([fileOfPackage(name, files)])).toThrow(`${name} 1.0.0 is bundled`);
});
