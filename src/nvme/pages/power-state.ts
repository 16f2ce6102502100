import { bits, type Decoded, layout, u8, u16, u32 } from "../../wire/fields.ts";
import { PowerScale, powerText } from "./units.ts";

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

const WORKLOADS = ["-", "1MiB 32 RW, 30s idle", "80K 128KiB SW"];
const TIME_SCALES = [
  ...["microsecond", "millisecond", "second"].flatMap((unit) => [`1 ${unit}`, `10 ${unit}s`, `100 ${unit}s`]),
  ...["1,000", "10,000", "100,000", "1,000,000"].map((count) => `${count} seconds`),
];
const LONGEST_TIME = 99;

export function powerStateLines(state: Decoded<typeof powerStateLayout>, index: number): string[] {
  const most = powerText(
    state.max_power,
    state.max_power_scale ? PowerScale.hundredMicrowatts : PowerScale.tenMilliwatts,
  );
  const idle = powerText(state.idle_power, state.idle_scale);
  const active = powerText(state.active_power, state.active_scale);
  const mode = state["non-operational_state"] ? "non-operational" : "operational";
  const latencies = `enlat:${state.entry_lat} exlat:${state.exit_lat}`;
  const details = [
    `rwt:${state.write_tput} rwl:${state.write_lat} idle_power:${idle} active_power:${active}`,
    `active_power_workload:${WORKLOADS[state.active_power_work] ?? "reserved"}`,
    timeLine(
      "emergency power fail recovery",
      state.emerg_power_fail_recover_time,
      state.emerg_power_fail_recover_scale,
    ),
    timeLine("forced quiescence vault", state.force_quiesce_vault_time, state.force_quiesce_vault_scale),
    timeLine("emergency power fail vault", state.emerg_power_fail_vault_time, state.emerg_power_fail_vault_scale),
  ];
  return [
    `ps ${String(index).padStart(6)} : mp:${most} ${mode} ${latencies} rrt:${state.read_tput} rrl:${state.read_lat}`,
    ...details.map((line) => `            ${line}`),
  ];
}

function timeLine(name: string, time: number, scale: number): string {
  if (time === 0) return `${name} time: -`;
  if (time > LONGEST_TIME) return `${name} time: reserved`;
  return `${name} time: ${time} (unit: ${TIME_SCALES[scale] ?? "Reserved"})`;
}
