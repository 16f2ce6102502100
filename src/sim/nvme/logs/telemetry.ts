import { LogId } from "../../../nvme/commands.ts";
import { TELEMETRY_BLOCK, telemetryHeaderLayout } from "../../../nvme/telemetry.ts";
import { concat } from "../../../wire/bytes.ts";
import type { AdminHandler } from "../handler.ts";
import type { LogState } from "./state.ts";

const CREATE = 1 << 8;
const RETAIN = 1 << 15;
const AREAS = { dalb1: 4, dalb2: 12, dalb3: 24 };

export const hostTelemetry: AdminHandler = ({ cdw10 }, { model }) => {
  const { telemetry } = model.logs;
  if (cdw10 & CREATE) telemetry.hostGeneration = (telemetry.hostGeneration + 1) % 256;
  return { data: report(LogId.telemetryHost, telemetry.hostGeneration, telemetry) };
};

export const controllerTelemetry: AdminHandler = ({ cdw10 }, { model }) => {
  const { telemetry } = model.logs;
  const data = report(LogId.telemetryController, telemetry.controllerGeneration, telemetry);
  if (!(cdw10 & RETAIN)) telemetry.controllerAvailable = false;
  return { data };
};

/** Each block is filled with its number plus the generation, so that a misplaced or stale one shows. */
function report(lpi: number, generation: number, state: LogState["telemetry"]): Uint8Array {
  const header = telemetryHeaderLayout.encode({
    lpi,
    ...AREAS,
    hostdgn: lpi === LogId.telemetryHost ? generation : 0,
    ctrlavail: Number(state.controllerAvailable),
    ctrldgn: state.controllerGeneration,
  });
  const block = (_: unknown, index: number) => new Uint8Array(TELEMETRY_BLOCK).fill(index + 1 + generation);
  return concat(header, ...Array.from({ length: AREAS.dalb3 }, block));
}
