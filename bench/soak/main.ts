import { parseArgs } from "node:util";
import { messageOf } from "../../src/wire/errors.ts";
import { soak } from "./soak.ts";

function readOptions() {
  const options = {
    seed: { type: "string", default: "1" },
    attestations: { type: "string", default: "100000" },
  } as const;
  const { values } = parseArgs({ options });
  if (!/^[1-9]\d{0,8}$/.test(values.attestations)) throw new Error("--attestations must be a whole number above 0");
  return { seed: values.seed, attestations: Number(values.attestations) };
}

let options: ReturnType<typeof readOptions>;
try {
  options = readOptions();
} catch (error) {
  console.error(`${messageOf(error)}\nUsage: npm run soak -- [--seed TEXT] [--attestations N]`);
  process.exit(2);
}
const report = await soak({ ...options, log: console.error });
console.log(JSON.stringify(report, null, 2));
process.exitCode = report.violations > 0 ? 1 : 0;
