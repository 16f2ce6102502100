import { array, type Decoded, layout, u8, u16, u32, u64, u128 } from "../../../wire/fields.ts";
import { printable } from "../../../wire/text.ts";
import { ALL_NAMESPACES } from "../../commands.ts";
import { decodePage, type Page, type PageView } from "../page.ts";
import { jsonOf, linesOf, type Row, shown } from "../printing.ts";
import { cHex, powerText, sizeText, temperatureText } from "../units.ts";

const DATA_UNIT_BYTES = 512_000n;

/** The bits of `critical_warning`, from bit 0 up. */
const WARNINGS = [
  { key: "available_spare", label: "Spare capacity low" },
  { key: "temp_threshold", label: "Temperature out of range" },
  { key: "reliability_degraded", label: "Reliability degraded" },
  { key: "ro", label: "Media read-only" },
  { key: "vmbu_failed", label: "Memory backup failed" },
  { key: "pmr_ro", label: "Persistent memory read-only" },
];

/** Temperatures are in kelvins, and 0 means that the drive does not report one. */
export const smartLogLayout = layout("SMART / Health Information log", 512, {
  critical_warning: shown(u8(0), { text: cHex, json: warningsJson, explain: warningLines }),
  temperature: shown(u16(1), { text: temperatureText }),
  avail_spare: shown(u8(3), { label: "available_spare", text: percent }),
  spare_thresh: shown(u8(4), { label: "available_spare_threshold", text: percent }),
  percent_used: shown(u8(5), { label: "percentage_used", text: percent }),
  endurance_grp_critical_warning_summary: shown(u8(6), {
    label: "endurance group critical warning summary",
    text: cHex,
  }),
  data_units_read: shown(u128(32), { label: "Data Units Read", text: dataUnits }),
  data_units_written: shown(u128(48), { label: "Data Units Written", text: dataUnits }),
  host_read_commands: u128(64),
  host_write_commands: u128(80),
  controller_busy_time: u128(96),
  power_cycles: u128(112),
  power_on_hours: u128(128),
  unsafe_shutdowns: u128(144),
  media_errors: u128(160),
  num_err_log_entries: u128(176),
  warning_temp_time: shown(u32(192), { label: "Warning Temperature Time" }),
  critical_comp_time: shown(u32(196), { label: "Critical Composite Temperature Time" }),
  temperature_sensors: shown(array(200, 8, u16), { rows: sensorRows }),
  thm_temp1_trans_count: shown(u32(216), { label: "Thermal Management T1 Trans Count" }),
  thm_temp2_trans_count: shown(u32(220), { label: "Thermal Management T2 Trans Count" }),
  thm_temp1_total_time: shown(u32(224), { label: "Thermal Management T1 Total Time" }),
  thm_temp2_total_time: shown(u32(228), { label: "Thermal Management T2 Total Time" }),
  op_lifetime_energy_consumed: shown(u64(232), { label: "Operational Lifetime Energy Consumed" }),
  interval_power_measurement: shown(u32(240), { rows: powerRows }),
});

export type SmartLog = Decoded<typeof smartLogLayout>;

export const smartLogPage: Page = {
  kind: "smart-log",
  json: (bytes, view) => jsonOf(smartLogLayout, decodePage(smartLogLayout, bytes), view),
  text(bytes, view) {
    const { device = "unknown", nsid = ALL_NAMESPACES } = view;
    return [
      `Smart Log for NVME device:${printable(device)} namespace-id:${nsid.toString(16)}`,
      ...linesOf(smartLogLayout, decodePage(smartLogLayout, bytes), view, tabToColumn40),
    ].join("\n");
  },
};

function tabToColumn40(label: string): string {
  return label + "\t".repeat(Math.ceil((40 - label.length) / 8));
}

function percent(value: number): string {
  return `${value}%`;
}

function dataUnits(count: bigint): string {
  return `${count} (${sizeText(count * DATA_UNIT_BYTES)})`;
}

function warningsJson(value: number, { human }: PageView): unknown {
  return human ? { value, ...Object.fromEntries(WARNINGS.map(({ key }, bit) => [key, (value >> bit) & 1])) } : value;
}

function warningLines(value: number): string[] {
  return WARNINGS.map(({ label }, bit) => `      ${`${label}[${bit}]`.padEnd(31)}: ${(value >> bit) & 1}`);
}

function sensorRows(sensors: number[]): Row[] {
  return sensors
    .map((kelvin, index) => ({
      key: `temperature_sensor_${index + 1}`,
      json: kelvin,
      label: `Temperature Sensor ${index + 1}`,
      text: temperatureText(kelvin),
    }))
    .filter((row) => row.json !== 0);
}

function powerRows(value: number): Row[] {
  const key = "interval_power_measurement";
  const label = "Interval Power Measurement";
  return [
    { key, json: undefined, label: `${label} Type`, text: measurementType((value >>> 20) & 0x3f) },
    { key, json: value, label, text: powerText(value & 0xffff, (value >>> 16) & 3) },
  ];
}

function measurementType(type: number): string {
  if (type === 0) return "NVM subsystem total power";
  return type >= 0xc && type <= 0xf ? "Vendor Specific" : "Reserved";
}
