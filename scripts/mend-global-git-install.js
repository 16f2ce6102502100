// `npm install -g GIT-URL` prepares a temporary clone with a second npm, which inherits -g. That one replaces the
// package's new folder, dependencies and all, with a link to the clone, which the first npm then deletes.
// This puts the folder back. In every other case it does nothing.
import { cpSync, existsSync, lstatSync, readFileSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";

const { name, dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const { npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: inSecondNpm } = process.env;
const clone = realpathSync(".");

if (prefix && !inSecondNpm && /\/_cacache\/tmp\/git-clone[^/]+$/.test(clone)) {
  const folder = join(prefix, "lib/node_modules", name);
  if (existsSync(folder) && lstatSync(folder).isSymbolicLink() && realpathSync(folder) === clone) {
    unlinkSync(folder);
    for (const dependency of Object.keys(dependencies)) {
      cpSync(join("node_modules", dependency), join(folder, "node_modules", dependency), { recursive: true });
    }
  }
}
