import { firstAttestBytes } from "./support/bus-bytes.ts";
import { report } from "./support/report.ts";

const unit = "bus bytes";
report({ what: "The whole first attest", value: await firstAttestBytes(), unit, atMost: 6500 });
report({ what: "The same without Pending Info", value: await firstAttestBytes({ pendingInfo: false }), unit });
