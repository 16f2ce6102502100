import type { Target } from "../target.ts";
import { driveTargets } from "./drive.ts";
import { evidenceTargets } from "./evidence.ts";
import { fileTargets } from "./files.ts";
import { fleetTargets } from "./fleet.ts";
import { linkTargets } from "./link.ts";
import { spdmTargets } from "./spdm.ts";

export const TARGETS: Record<string, Target> = {
  ...linkTargets,
  ...driveTargets,
  ...spdmTargets,
  ...evidenceTargets,
  ...fileTargets,
  ...fleetTargets,
};
