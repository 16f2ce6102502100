import { agentBytes } from "./support/bus-bytes.ts";
import { report } from "./support/report.ts";

report({
  what: "A health poll with nothing changed",
  value: await agentBytes("health"),
  unit: "bus bytes",
  atMost: 60,
});
