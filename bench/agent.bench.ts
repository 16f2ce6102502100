import { join } from "node:path";
import { createKeyFiles } from "../src/fleet/signing/keys.ts";
import { measureAgent } from "./support/agent-run.ts";
import { Rig } from "./support/programs.ts";
import { report } from "./support/report.ts";

const DRIVES = 32;
const TIMES = { settleMs: 10_000, measureMs: 1000 * Number(process.env.SECONDS_MEASURED ?? 20) };

function measure(settingsIn: (rig: Rig) => object = () => ({})) {
  return Rig.use(async (rig) =>
    measureAgent(rig, { ...(await rig.simulator(DRIVES)), ...TIMES, settings: settingsIn(rig) }),
  );
}

// They are nearly idle, so they can run side by side.
const [plain, listening, commanded] = await Promise.all([
  measure(),
  measure(() => ({ listen: "127.0.0.1:0" })),
  measure(({ folder }) => {
    createKeyFiles(join(folder, "ops"));
    return { operators: [{ key: "ops.pub", role: "admin" }] };
  }),
]);

const what = `The agent with ${DRIVES} drives and health every second`;
report({ what: `${what}, at its largest`, value: plain.peakMb, unit: "MB", atMost: 90 });
const note = `${plain.readingsPerSecond.toFixed(1)} readings published a second`;
report({ what, value: plain.corePercent, unit: "% of a core", atMost: 3, note });
for (const [key, { peakMb, corePercent }] of Object.entries({ listen: listening, operators: commanded })) {
  report({ what: `The same with ${key}`, value: peakMb, unit: "MB", note: `${corePercent.toFixed(2)} % of a core` });
}
