// What becomes of a signed command: it is sent and its result shown, or it is written for a second admin.

import type { Report } from "../../../drive/operation.ts";
import type { Arguments, Parameters } from "../../../drive/parameters.ts";
import { reachAgent } from "../../../fleet/commands/agent-link.ts";
import { claimedSigners, unverifiedCommand } from "../../../fleet/commands/command.ts";
import type { ImageSource } from "../../../fleet/commands/image-source.ts";
import { resolveCommand } from "../../../fleet/commands/registry.ts";
import type { SignedCommand } from "../../../fleet/commands/schemas.ts";
import { sendCommand } from "../../../fleet/commands/send.ts";
import { leave } from "../../../fleet/mqtt/login.ts";
import { readPublicKey } from "../../../fleet/signing/keys.ts";
import { systemClock as clock } from "../../../wire/clock.ts";
import { writeNewFile } from "../../../wire/files.ts";
import { dialerOf } from "../../broker-options.ts";
import { afterChange } from "../../changes.ts";
import type { Format } from "../../command.ts";
import { note } from "../../output.ts";
import { withLoggedProgress } from "../../progress.ts";
import { untilStopped } from "../../signals.ts";
import type { SendOptions } from "./options.ts";

export interface Delivery {
  /** So that nobody is asked in vain. */
  requireOnline(agent: string): Promise<void>;
  deliver(signed: SignedCommand, extras: { view: Arguments<Parameters>; image?: ImageSource }): Promise<Report>;
}

/** Reads every file that the flags name, before anything is asked or signed. */
export async function deliveryOf(options: SendOptions, format: Format): Promise<Delivery> {
  const { prepare } = options;
  if (prepare !== undefined) {
    return { requireOnline: async () => {}, deliver: async (signed) => afterChange(save(signed, prepare), format) };
  }
  const dialer = await dialerOf(options);
  const agentKey = options.agentKey === undefined ? undefined : readPublicKey(options.agentKey);
  return {
    requireOnline: async (agent) => leave(await reachAgent({ dialer, clock, agent, agentKey }), clock),
    async deliver(signed, { view, image }) {
      const command = unverifiedCommand(signed);
      const { operation, args } = resolveCommand(command);
      const onPublish = (): Promise<void> => {
        if (!agentKey) note("The result is unverified: without --agent-key, whoever can publish can forge it.");
        return untilStopped();
      };
      const result = await withLoggedProgress((progress) =>
        sendCommand(signed, { dialer, clock, agentKey, image, progress, onPublish }),
      );
      const { agent, drive, dryRun } = command;
      if (dryRun) {
        const text = () => `Dry run: agent ${agent} would run ${operation.name} on drive ${drive}. Nothing was run.`;
        return afterChange({ json: () => ({ dryRun, agent, drive, operation: operation.name }), text }, format);
      }
      const report = operation.present(result, { args, view, device: drive });
      return operation.access(args) === "read" ? report : afterChange(report, format);
    },
  };
}

function save(signed: SignedCommand, file: string): Report {
  const { id, expiresAt } = unverifiedCommand(signed);
  writeNewFile(file, `${JSON.stringify(signed)}\n`, 0o644);
  return {
    json: () => ({ file, id, expiresAt, signers: claimedSigners(signed) }),
    text: () =>
      `Wrote ${file}, and sent nothing. Until ${expiresAt} another admin can run sideband send --approve on it.`,
  };
}
