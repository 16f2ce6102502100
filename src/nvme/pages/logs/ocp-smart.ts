import { hexNumber } from "../../../wire/bytes.ts";
import { MalformedError } from "../../../wire/errors.ts";
import { type Decoded, layout, raw, text, u8, u16, u32, u64, u128, wide } from "../../../wire/fields.ts";
import { decodePage, type Page } from "../page.ts";
import { jsonOf, linesOf, shown } from "../printing.ts";
import { uuidText } from "../units.ts";

/** Log C0h is the vendor's own, unless it ends in this. */
export const OCP_SMART_GUID = 0xafd514c97c6f4f9ca4f2bfea2810afc5n;

const inHalves = (offset: number) =>
  shown(u128(offset), { json: (value) => ({ hi: value >> 64n, lo: BigInt.asUintN(64, value) }) });

const EVERY_VERSION = {
  physical_media_units_written: inHalves(0),
  physical_media_units_read: inHalves(16),
  bad_user_nand_blocks_raw: wide(32, 6),
  bad_user_nand_blocks_normalized: u16(38),
  bad_system_nand_blocks_raw: wide(40, 6),
  bad_system_nand_blocks_normalized: u16(46),
  xor_recovery_count: u64(48),
  uncorrectable_read_errors: u64(56),
  soft_ecc_error_count: u64(64),
  end_to_end_detected_errors: u32(72),
  end_to_end_corrected_errors: u32(76),
  system_data_percent_used: u8(80),
  refresh_count: wide(81, 7),
  max_user_data_erase_count: u32(88),
  min_user_data_erase_count: u32(92),
  thermal_throttling_events: u8(96),
  current_throttling_status: u8(97),
  pcie_correctable_errors: u64(104),
  incomplete_shutdowns: u32(112),
  percent_free_blocks: u8(120),
  capacitor_health: u16(128),
  unaligned_io: u64(136),
  security_version_number: u64(144),
  nuse_namespace_utilization: u64(152),
  plp_start_count: u128(160),
  endurance_estimate: u128(176),
  log_page_version: u16(494),
  log_page_guid: shown(u128(496), { json: (guid) => hexNumber(guid), text: hexNumber }),
};

/** "noralized" is how nvme-cli spells these keys. */
const SINCE_VERSION_5 = {
  nvme_over_pcie_errata_version: u8(132),
  nvme_mi_errata_version: u8(133),
  total_media_dies: u16(216),
  total_die_failure_tolerance: u16(218),
  media_dies_offline: u16(220),
  max_temperature_recorded: u8(222),
  nand_avg_erase_count: u64(224),
  command_timeouts: u32(232),
  sys_area_program_fail_count_raw: u32(236),
  sys_area_program_fail_count_noralized: u8(240),
  sys_area_uncorrectable_read_count_raw: u32(244),
  sys_area_uncorrectable_read_count_noralized: u8(248),
  sys_area_erase_fail_count_raw: u32(252),
  sys_area_erase_fail_count_noralized: u8(256),
  max_peak_power_capability: u16(260),
  current_max_avg_power: u16(262),
  lifetime_power_consumed: wide(264, 6),
  dssd_firmware_revision: text(270, 8),
  dssd_firmware_build_uuid: shown(raw(278, 16), { json: uuidText, text: uuidText }),
  dssd_firmware_build_label: text(294, 64, "\0"),
};

const SINCE_VERSION_4 = {
  nvme_command_set_errata_version: u8(131),
  lowest_permitted_firmware_revision: u64(208),
};

const SINCE_VERSION_2 = {
  errata_version_field: u8(98),
  point_version_field: u16(99),
  minor_version_field: u16(101),
  major_version_field: u8(103),
  nvme_base_errata_version: u8(130),
  pcie_link_retraining_count: u64(192),
  power_state_change_count: u64(200),
};

export const ocpSmartLayout = layout("OCP SMART / Health Information Extended log", 512, {
  ...EVERY_VERSION,
  ...SINCE_VERSION_5,
  ...SINCE_VERSION_4,
  ...SINCE_VERSION_2,
});

/** Fields that are newer than its `log_page_version` mean nothing. */
export type OcpSmart = Decoded<typeof ocpSmartLayout>;

/** Says why a C0h page is not OCP's, if it is not. */
export function whyNotOcp({ log_page_guid: guid }: OcpSmart): string | undefined {
  if (guid === OCP_SMART_GUID) return undefined;
  return `log 0xc0 is not the OCP SMART log: its GUID is ${hexNumber(guid, 32)}, not ${hexNumber(OCP_SMART_GUID)}`;
}

export const ocpSmartPage: Page = {
  kind: "ocp-c0",
  json: (bytes, view) => jsonOf(...definedPartOf(bytes), view),
  text: (bytes, view) =>
    ["SMART Cloud Attributes :-", ...linesOf(...definedPartOf(bytes), view, indentedWords)].join("\n"),
};

function definedPartOf(bytes: Uint8Array) {
  const log = decodePage(ocpSmartLayout, bytes);
  const why = whyNotOcp(log);
  if (why) throw new MalformedError(why);
  const version = log.log_page_version;
  const table = layout<typeof EVERY_VERSION>(ocpSmartLayout.name, ocpSmartLayout.size, {
    ...EVERY_VERSION,
    ...(version >= 5 && SINCE_VERSION_5),
    ...(version >= 4 && SINCE_VERSION_4),
    ...(version >= 2 && SINCE_VERSION_2),
  });
  return [table, log] as const;
}

function indentedWords(key: string): string {
  const words = key.replaceAll("_", " ").replace("noralized", "normalized");
  return `  ${words.replace(/^./, (letter) => letter.toUpperCase())}`.padEnd(48);
}
