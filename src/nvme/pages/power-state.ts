import { bits, layout, u8, u16, u32 } from "../../wire/fields.ts";

/** The four relative ranks are 5 bits wide, but nvme-cli reports their whole bytes. */
export const powerStateLayout = layout("Power State Descriptor", 32, {
  max_power: u16(0),
  max_power_scale: bits(u8(3), 0, 1),
  "non-operational_state": bits(u8(3), 1, 1),
  entry_lat: u32(4),
  exit_lat: u32(8),
  read_tput: u8(12),
  read_lat: u8(13),
  write_tput: u8(14),
  write_lat: u8(15),
  idle_power: u16(16),
  idle_scale: bits(u8(18), 6, 2),
  active_power: u16(20),
  active_power_work: bits(u8(22), 0, 3),
  active_scale: bits(u8(22), 6, 2),
  emerg_power_fail_recover_time: u8(23),
  emerg_power_fail_recover_scale: bits(u8(26), 0, 4),
  force_quiesce_vault_time: u8(24),
  force_quiesce_vault_scale: bits(u8(26), 4, 4),
  emerg_power_fail_vault_time: u8(25),
  emerg_power_fail_vault_scale: bits(u8(27), 0, 4),
});
