import type { Payload } from "../../fleet/topics.ts";
import type { OcpSmart } from "../../nvme/pages/logs/ocp-smart.ts";

/** Only fields that every version of the log has. */
export function ocpPayload(log: OcpSmart, at: string): Payload<"health">["ocp"] {
  return {
    mediaBytesWritten: String(log.physical_media_units_written),
    mediaBytesRead: String(log.physical_media_units_read),
    badUserBlocks: String(log.bad_user_nand_blocks_raw),
    badSystemBlocks: String(log.bad_system_nand_blocks_raw),
    xorRecoveries: String(log.xor_recovery_count),
    uncorrectableReadErrors: String(log.uncorrectable_read_errors),
    softEccErrors: String(log.soft_ecc_error_count),
    endToEndDetectedErrors: log.end_to_end_detected_errors,
    endToEndCorrectedErrors: log.end_to_end_corrected_errors,
    maxEraseCount: log.max_user_data_erase_count,
    minEraseCount: log.min_user_data_erase_count,
    thermalThrottlingEvents: log.thermal_throttling_events,
    throttlingStatus: log.current_throttling_status,
    pcieCorrectableErrors: String(log.pcie_correctable_errors),
    incompleteShutdowns: log.incomplete_shutdowns,
    freeBlocksPercent: log.percent_free_blocks,
    capacitorHealth: log.capacitor_health,
    at,
  };
}
