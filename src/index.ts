// Everything here is a promise to keep. docs/library.md describes it, and a test pins it.
export { startAgent } from "./library/agent.ts";
export { attest, collectEvidence, loadPolicy, loadTrust, verifyEvidence } from "./library/attestation.ts";
export { openDrive } from "./library/drive.ts";
export { simulateDrives } from "./library/simulator.ts";
export type {
  Agent,
  Drive,
  Evidence,
  Health,
  Inventory,
  Policy,
  Simulation,
  Trust,
  Verdict,
} from "./library/types.ts";
export { SidebandError } from "./wire/errors.ts";
