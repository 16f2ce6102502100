import type { Verifier } from "../verifier.ts";
import type { RulePaths } from "./detail.ts";

/** What the routes need of a running verifier. */
export interface FleetSource extends Omit<Verifier, "reload" | "stop"> {
  /** Asked each time, since a reload may name other files. */
  rulePaths(): RulePaths;
}
