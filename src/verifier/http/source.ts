import type { Jwks } from "../../fleet/verdicts.ts";
import type { FleetView } from "../../fleet/view.ts";
import type { RulePaths } from "./detail.ts";

/** What the routes need of a running verifier. */
export interface FleetSource {
  view: FleetView;
  jwks: Jwks;
  /** The evidence behind the drive's present verdict, as a file for `sideband verify`. */
  evidenceOf(agent: string, drive: string): string | Uint8Array | undefined;
  counters(): Record<string, number>;
  ready(): boolean;
  rulePaths(): RulePaths;
}
