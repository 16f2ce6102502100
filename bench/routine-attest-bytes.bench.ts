import { agentBytes } from "./support/bus-bytes.ts";
import { report } from "./support/report.ts";

const target = { unit: "bus bytes", atMost: 900 };
report({ what: "The agent's routine attestation", value: await agentBytes("attestation"), ...target });
const value = await agentBytes("attestation", { pendingInfo: false });
report({ what: "The same without Pending Info", value, ...target });
