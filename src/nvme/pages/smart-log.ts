import { array, type Decoded, layout, u8, u16, u32, u64, u128 } from "../../wire/fields.ts";

/** Temperatures are in kelvins, and 0 means that the drive does not report one. */
export const smartLogLayout = layout("SMART / Health Information log", 512, {
  critical_warning: u8(0),
  temperature: u16(1),
  avail_spare: u8(3),
  spare_thresh: u8(4),
  percent_used: u8(5),
  endurance_grp_critical_warning_summary: u8(6),
  data_units_read: u128(32),
  data_units_written: u128(48),
  host_read_commands: u128(64),
  host_write_commands: u128(80),
  controller_busy_time: u128(96),
  power_cycles: u128(112),
  power_on_hours: u128(128),
  unsafe_shutdowns: u128(144),
  media_errors: u128(160),
  num_err_log_entries: u128(176),
  warning_temp_time: u32(192),
  critical_comp_time: u32(196),
  temperature_sensors: array(200, 8, u16),
  thm_temp1_trans_count: u32(216),
  thm_temp2_trans_count: u32(220),
  thm_temp1_total_time: u32(224),
  thm_temp2_total_time: u32(228),
  op_lifetime_energy_consumed: u64(232),
  interval_power_measurement: u32(240),
});

export type SmartLog = Decoded<typeof smartLogLayout>;
