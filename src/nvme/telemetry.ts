import { concat, NO_BYTES } from "../wire/bytes.ts";
import { MalformedError, RefusedError } from "../wire/errors.ts";
import { type Decoded, layout, u8, u16, u32 } from "../wire/fields.ts";
import type { AdminChannel } from "./channel.ts";
import { LogId } from "./commands.ts";
import { dword } from "./dword.ts";
import { LogAttribute, readLogChecked, readLogLimits } from "./log-limits.ts";
import { type LogRead, MAX_LOG_BYTES, readLog } from "./read-log.ts";

export const TELEMETRY_BLOCK = 512;

/** Block 0 of both logs. Each data area starts at block 1, and ends at its `dalb`. */
export const telemetryHeaderLayout = layout("telemetry log header", TELEMETRY_BLOCK, {
  lpi: u8(0),
  dalb1: u16(8),
  dalb2: u16(10),
  dalb3: u16(12),
  dalb4: u32(16),
  hostdgn: u8(381),
  ctrlavail: u8(382),
  ctrldgn: u8(383),
});
type Header = Decoded<typeof telemetryHeaderLayout>;

export interface TelemetryRequest {
  /** The report that the controller made by itself, instead of the host's. */
  controllerInit: boolean;
  /** Make a new host report first. */
  generate: boolean;
  /** The last data area of a new report, where the drive lets the host choose. */
  mcda?: number | undefined;
  dataArea: number;
  /** Keep the controller's report on the drive after it is read. */
  rae: boolean;
  onProgress?: LogRead["onProgress"];
}

export interface Telemetry {
  generation: number;
  /** The header, then the data. */
  bytes: Uint8Array;
}

/** Reads one whole report. One that the drive replaced meanwhile is refused, since it would be a mix of two. */
export async function readTelemetry(channel: AdminChannel, request: TelemetryRequest): Promise<Telemetry> {
  const { controllerInit, generate, mcda, dataArea, rae, onProgress } = request;
  await requireSupport(channel, dataArea);
  // Any read of the controller's report without RAE lets the drive discard it.
  const log = { lid: controllerInit ? LogId.telemetryController : LogId.telemetryHost, nsid: 0, rae: controllerInit };
  const head = { ...log, length: TELEMETRY_BLOCK };
  const generationOf = (header: Header) => (controllerInit ? header.ctrldgn : header.hostdgn);
  const lastBlockOf = (header: Header) =>
    controllerInit && !header.ctrlavail
      ? 0
      : ([header.dalb1, header.dalb2, header.dalb3, header.dalb4][dataArea - 1] ?? 0);

  const lsp = generate && !controllerInit ? dword(["create", 1, 0, 1], ["MCDA", mcda, 1, 3]) : 0;
  const first = await readLog(channel, { ...head, lsp });
  const before = telemetryHeaderLayout.decode(first);
  const length = lastBlockOf(before) * TELEMETRY_BLOCK;
  if (length > MAX_LOG_BYTES) {
    throw new MalformedError(`${channel.label}: the telemetry log claims ${length} bytes, over ${MAX_LOG_BYTES}`, {
      hint: "Choose a lower --data-area.",
    });
  }
  if (dataArea === 4 && before.dalb4 < before.dalb3) {
    throw new RefusedError("no-telemetry", `${channel.label}: telemetry data area 4 is not enabled`, {
      hint: "The host enables it with ETDAS in the Host Behavior Support feature (0x16).",
    });
  }
  const data = length
    ? await readLogChecked(channel, { ...log, offset: TELEMETRY_BLOCK, length, onProgress })
    : NO_BYTES;

  const after = telemetryHeaderLayout.decode(await readLog(channel, head));
  if (generationOf(after) !== generationOf(before) || lastBlockOf(after) !== lastBlockOf(before)) {
    throw new RefusedError("telemetry-changed", `${channel.label}: the telemetry log changed while it was read`, {
      hint: "Run the command again.",
    });
  }
  if (controllerInit && before.ctrlavail && !rae) await readLog(channel, { ...head, rae: false });
  return { generation: generationOf(before), bytes: concat(first, data) };
}

async function requireSupport(channel: AdminChannel, dataArea: number): Promise<void> {
  const { attributes } = await readLogLimits(channel);
  if (!(attributes & LogAttribute.telemetry)) {
    throw new RefusedError("no-telemetry", `${channel.label}: the drive keeps no telemetry log`);
  }
  if (dataArea === 4 && !(attributes & LogAttribute.telemetryArea4)) {
    throw new RefusedError("no-telemetry", `${channel.label}: the drive has no telemetry data area 4`, {
      hint: "Choose a lower --data-area.",
    });
  }
}
