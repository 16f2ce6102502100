import { bits, type Decoded, layout, u8, u16, u32 } from "../../../wire/fields.ts";
import { decodePage, type Page } from "../page.ts";
import { cHex } from "../units.ts";

export const SanitizeStatus = { never: 0, done: 1, running: 2, failed: 3, doneDeallocated: 4 } as const;
export const SanitizeState = {
  idle: 0,
  restricted: 1,
  restrictedFailure: 2,
  unrestricted: 3,
  unrestrictedFailure: 4,
  mediaVerification: 5,
} as const;
/** `sprog` is a fraction of this. */
export const SPROG_WHOLE = 0x10000;
export const NO_ESTIMATE = 0xffff_ffff;

// These words are values of nvme-cli's JSON, which scripts match on.
const STATUSES = [
  "NVM Subsystem has never been sanitized.",
  "Most Recent Sanitize Command Completed Successfully.",
  "Sanitize in Progress.",
  "Most Recent Sanitize Command Failed.",
  "Most Recent Sanitize Command (No-Deallocate After Sanitize) Completed Successfully.",
];
const STATES = [
  "Idle state",
  "Restricted Processing State",
  "Restricted Failure State",
  "Unrestricted Processing State",
  "Unrestricted Failure State",
  "Media Verification State",
  "Post-Verification Deallocation State",
];
const statusText = (status: number): string => STATUSES[status] ?? "Unknown";
const stateText = (state: number): string => STATES[state] ?? "Reserved";

/** Estimates are in seconds. */
export const sanitizeLogLayout = layout("Sanitize Status log", 512, {
  sprog: u16(0),
  sstat: u16(2),
  status: bits(u16(2), 0, 3),
  passes: bits(u16(2), 3, 5),
  globalErased: bits(u16(2), 8, 1),
  verificationCanceled: bits(u16(2), 9, 1),
  scdw10: u32(4),
  eto: u32(8),
  etbe: u32(12),
  etce: u32(16),
  etond: u32(20),
  etbend: u32(24),
  etcend: u32(28),
  etpvds: u32(32),
  ssi: u8(36),
  state: bits(u8(36), 0, 4),
  failureState: bits(u8(36), 4, 4),
});
export type SanitizeLog = Decoded<typeof sanitizeLogLayout>;

const ESTIMATES = [
  ["eto", "time_over_write", "Overwrite"],
  ["etbe", "time_block_erase", "Block Erase"],
  ["etce", "time_crypto_erase", "Crypto Erase"],
  ["etond", "time_over_write_no_dealloc", "Overwrite (No-Deallocate)"],
  ["etbend", "time_block_erase_no_dealloc", "Block Erase (No-Deallocate)"],
  ["etcend", "time_crypto_erase_no_dealloc", "Crypto Erase (No-Deallocate)"],
  ["etpvds", "time_post_verification_dealloc", "Post-Verification Deallocation"],
] as const;

export const sanitizeLogPage: Page = {
  kind: "sanitize-log",
  json(bytes, { device = "unknown" }) {
    const log = decodePage(sanitizeLogLayout, bytes);
    const failed = log.status === SanitizeStatus.failed;
    return {
      [device]: {
        sprog: log.sprog,
        sstat: {
          media_verification_canceled: log.verificationCanceled,
          global_erased: log.globalErased,
          no_cmplted_passes: log.passes,
          status: `(${log.status}) ${statusText(log.status)}`,
        },
        cdw10_info: log.scdw10,
        ...Object.fromEntries(ESTIMATES.map(([field, key]) => [key, log[field]])),
        sanitize_state_information: {
          sanitize_state: `(${log.state}) ${stateText(log.state)}`,
          ...(failed && { failure_state: `(${log.failureState}) ${stateText(log.failureState)}` }),
        },
      },
    };
  },
  text(bytes, { human }) {
    const log = decodePage(sanitizeLogLayout, bytes);
    const running = log.status === SanitizeStatus.running;
    const percent = human && running ? `\t(${((100 * log.sprog) / SPROG_WHOLE).toFixed(6)}%)` : "";
    return [
      `Sanitize Progress                      (SPROG) :  ${log.sprog}${percent}`,
      `Sanitize Status                        (SSTAT) :  ${cHex(log.sstat)}`,
      ...(human ? statusLines(log) : []),
      `Sanitize Command Dword 10 Information (SCDW10) :  ${cHex(log.scdw10)}`,
      ...ESTIMATES.map(([field, , label]) => {
        const note = log[field] === NO_ESTIMATE ? " (No time period reported)" : "";
        return `Estimated Time For ${label.padEnd(28)}:  ${log[field]}${note}`;
      }),
      `Sanitize State Information               (SSI) : ${cHex(log.ssi)}`,
      ...(human ? stateLines(log) : []),
    ].join("\n");
  },
};

function statusLines({ status, passes, globalErased, verificationCanceled }: SanitizeLog): string[] {
  const written = globalErased ? "No user data written since manufacture or the last sanitize" : "May hold user data";
  return [
    `  [2:0] : Sanitize Operation Status  : ${cHex(status)}\t${statusText(status)}`,
    `  [7:3] : Overwrite Passes Completed : ${passes}`,
    `  [8:8] : Global Data Erased         : ${cHex(globalErased)}\t${written}`,
    `  [9:9] : Media Verification Canceled: ${cHex(verificationCanceled)}\t${verificationCanceled ? "" : "Not "}canceled`,
    "",
  ];
}

function stateLines({ status, state, failureState }: SanitizeLog): string[] {
  const failure = `  [7:4] : Failure State  : ${cHex(failureState)}\t${stateText(failureState)}`;
  return [
    `  [3:0] : Sanitize State : ${cHex(state)}\t${stateText(state)}`,
    ...(status === SanitizeStatus.failed ? [failure] : []),
  ];
}
