import { OCP_SMART_GUID, ocpSmartLayout } from "../../../nvme/pages/logs/ocp-smart.ts";
import type { AdminHandler } from "../handler.ts";
import { percentageUsedOf } from "../model.ts";

const DATA_UNIT_BYTES = 512_000n;
const WRITE_AMPLIFICATION = 2n;
const RATED_ERASE_CYCLES = 7000;

export const ocpSmart: AdminHandler = (_, { model }) => {
  const { data_units_read = 0n, data_units_written = 0n, media_errors = 0n, unsafe_shutdowns } = model.counters;
  const eraseCycles = (percentageUsedOf(model) * RATED_ERASE_CYCLES) / 100;
  const data = ocpSmartLayout.encode({
    physical_media_units_written: BigInt.asUintN(128, data_units_written * DATA_UNIT_BYTES * WRITE_AMPLIFICATION),
    physical_media_units_read: BigInt.asUintN(128, data_units_read * DATA_UNIT_BYTES),
    bad_user_nand_blocks_raw: BigInt.asUintN(48, media_errors),
    bad_user_nand_blocks_normalized: model.wear.availableSpare,
    bad_system_nand_blocks_normalized: 100,
    uncorrectable_read_errors: BigInt.asUintN(64, media_errors),
    max_user_data_erase_count: eraseCycles,
    min_user_data_erase_count: Math.floor(eraseCycles * 0.9),
    capacitor_health: 100,
    plp_start_count: unsafe_shutdowns ?? 0n,
    endurance_estimate: model.capacityBytes * BigInt(RATED_ERASE_CYCLES),
    major_version_field: 2,
    log_page_version: 3,
    log_page_guid: OCP_SMART_GUID,
  });
  return { data };
};
