import { AdminOpcode, LogId } from "../../../nvme/commands.ts";
import { Effect, effectsLogLayout } from "../../../nvme/pages/logs/effects-log.ts";
import { array, layout, u32 } from "../../../wire/fields.ts";
import { handlerIn } from "../areas.ts";
import type { AdminHandler } from "../handler.ts";

const supportedPagesLayout = layout("Supported Log Pages log", 1024, { lids: array(0, 256, u32) });

const EFFECTS: Readonly<Record<number, number>> = {
  [AdminOpcode.namespaceManagement]: Effect.namespaceInventory,
  [AdminOpcode.namespaceAttachment]: Effect.namespaceInventory,
  [AdminOpcode.firmwareCommit]: Effect.controllerCapability,
  [AdminOpcode.formatNvm]: Effect.blockContent | Effect.namespaceCapability,
  [AdminOpcode.sanitize]: Effect.blockContent,
};

const everyId = (entryOf: (id: number) => number) => Array.from({ length: 256 }, (_, id) => entryOf(id));

/** It lists no I/O commands, because the simulator runs none. */
const effects: AdminHandler = (_, { model }) => {
  const security = model.spdmOver.storage ? [AdminOpcode.securitySend, AdminOpcode.securityReceive] : [];
  const outsideAreas: number[] = [AdminOpcode.getLogPage, AdminOpcode.identify, ...security];
  const acs = everyId((opcode) =>
    outsideAreas.includes(opcode) || handlerIn("commands", opcode) ? Effect.supported | (EFFECTS[opcode] ?? 0) : 0,
  );
  return { data: effectsLogLayout.encode({ acs }) };
};

const supportedPages: AdminHandler = () => ({
  data: supportedPagesLayout.encode({ lids: everyId((lid) => (logHandler(lid) ? 1 : 0)) }),
});

/** These two describe all the areas, so they belong to none. */
const CATALOGS: Record<number, AdminHandler> = { [LogId.supportedPages]: supportedPages, [LogId.effects]: effects };

export function logHandler(lid: number): AdminHandler | undefined {
  return CATALOGS[lid] ?? handlerIn("logs", lid);
}
