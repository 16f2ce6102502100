import type { Target } from "../target.ts";
import { auditTargets } from "./audit.ts";
import { driveTargets } from "./drive.ts";
import { evidenceTargets } from "./evidence.ts";
import { fileTargets } from "./files.ts";
import { fleetTargets } from "./fleet.ts";
import { linkTargets } from "./link.ts";
import { socketTargets } from "./sockets.ts";
import { spdmTargets } from "./spdm.ts";
import { verifierTargets } from "./verifier.ts";

export const TARGETS: Record<string, Target> = {
  ...linkTargets,
  ...driveTargets,
  ...spdmTargets,
  ...evidenceTargets,
  ...fileTargets,
  ...fleetTargets,
  ...verifierTargets,
  ...auditTargets,
  ...socketTargets,
};
