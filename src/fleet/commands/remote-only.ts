// Operations that need an agent's own trust and policy, so that the agent supplies their `run`.
import type { Verdict } from "../../attest/verdict.ts";
import type { Operation } from "../../drive/operation.ts";
import { commitDanger, commitNotes, firmwareSlot } from "../../drive/operations/maintenance/firmware.ts";
import { namedCode } from "../../drive/operations/maintenance/parameters.ts";
import { type Parameters, withDefault } from "../../drive/parameters.ts";
import { verdictReport } from "../../drive/verdict-report.ts";
import { CommitAction, type Committed } from "../../nvme/firmware.ts";
import { Exit } from "../../wire/errors.ts";

/** An operation but for its work on the drive. */
export type Declaration<P extends Parameters = Parameters, Result = unknown> = Pick<
  Operation<P, Parameters, Result>,
  "name" | "summary" | "example" | "parameters" | "view" | "access" | "danger" | "present"
>;

export const attest: Declaration<Record<never, never>, Verdict> = {
  name: "attest",
  summary: "Have the agent attest the drive now, under its own trust store and policy",
  example: "",
  parameters: {},
  view: {},
  access: () => "operate",
  present: verdictReport,
};

export interface FirmwareUpdate {
  committed: Committed;
  awaitsReset?: boolean | undefined;
  /** From an attestation after the new firmware started. */
  verdict?: Verdict | undefined;
}

const AT_ONCE = CommitAction["replace-and-activate-immediate"];
const updateParameters = {
  slot: firmwareSlot,
  action: withDefault<number>(
    namedCode(
      { help: "what to do with the image", short: "a" },
      {
        replace: CommitAction.replace,
        "replace-and-activate": CommitAction["replace-and-activate"],
        "replace-and-activate-immediate": AT_ONCE,
      },
    ),
    AT_ONCE,
  ),
};

export const fwUpdate: Declaration<typeof updateParameters, FirmwareUpdate> = {
  name: "fw-update",
  summary: "Download and commit a firmware image, then attest the drive again",
  example: "image.bin --slot 2",
  parameters: updateParameters,
  view: {},
  access: () => "admin",
  danger: (args) => commitDanger({ ...args, bpid: 0 }),
  present(result, { args: { action, slot } }) {
    const verdict = result.verdict && verdictReport(result.verdict);
    const lines = [`Success committing firmware action:${action} slot:${slot}`, ...commitNotes(result.committed)];
    return {
      json: () => result,
      text: () => [...lines, ...(verdict ? [verdict.text()] : [])].join("\n"),
      // New firmware that runs unattested is no success.
      exitStatus: verdict?.exitStatus ?? (result.committed.activation === "done" ? Exit.noAnswer : Exit.ok),
    };
  },
};
