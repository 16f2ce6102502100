import type { AdminRequest } from "../../../mi/admin-message.ts";
import { AdminOpcode, LogId } from "../../../nvme/commands.ts";
import {
  NO_ESTIMATE,
  SanitizeState,
  SanitizeStatus,
  SPROG_WHOLE,
  sanitizeLogLayout,
} from "../../../nvme/pages/maintenance/sanitize-log.ts";
import { SelfTestResult } from "../../../nvme/pages/maintenance/self-test-log.ts";
import { SanitizeAction, startsSanitize } from "../../../nvme/sanitize.ts";
import { Status } from "../../../nvme/status.ts";
import type { AdminHandler, Device } from "../handler.ts";
import { abortSelfTest } from "./self-test.ts";
import type { MaintenanceState } from "./state.ts";

const SECONDS = 4;
const AUSE = 1 << 3;
const EMVS = 1 << 10;

const ALLOWED_COMMANDS: readonly number[] = [AdminOpcode.identify, AdminOpcode.getFeatures, AdminOpcode.setFeatures];
const ALLOWED_LOGS: readonly number[] = [LogId.error, LogId.smart, LogId.changedNamespaces, LogId.sanitize];

export const startSanitize: AdminHandler = ({ cdw10 }, device) => {
  const { sanitize, firmware } = device.model.maintenance;
  const action = cdw10 & 7;
  // Only another restricted sanitize leads out of a restricted failure.
  const restricted = sanitize.inFailureMode && !(sanitize.cdw10 & AUSE);
  if (action === SanitizeAction["exit-failure"]) {
    if (restricted) return { status: Status.sanitizeFailed };
    sanitize.inFailureMode = false;
    return {};
  }
  if (!startsSanitize(action) || cdw10 & EMVS) return { status: Status.invalidField };
  if (restricted && cdw10 & AUSE) return { status: Status.sanitizeFailed };
  if (firmware.nextSlot !== 0) return { status: Status.firmwareNeedsControllerReset };
  abortSelfTest(device, SelfTestResult.sanitize);
  Object.assign(sanitize, {
    status: SanitizeStatus.running,
    cdw10,
    startedAt: device.clock.monotonic(),
    inFailureMode: false,
  });
  return {};
};

export const sanitizeLog: AdminHandler = (_, device) => {
  const { sanitize } = device.model.maintenance;
  const { status, cdw10 } = sanitize;
  const running = status === SanitizeStatus.running;
  const done = status === SanitizeStatus.done;
  const fraction = running ? fractionDone(device) : 1;
  const passes = (cdw10 & 7) === SanitizeAction["start-overwrite"] ? (cdw10 >> 4) & 0xf || 16 : 0;
  const data = sanitizeLogLayout.encode({
    sprog: Math.min(SPROG_WHOLE - 1, Math.floor(fraction * SPROG_WHOLE)),
    status,
    passes: running || done ? Math.floor(passes * Math.min(1, fraction)) : 0,
    globalErased: Number(done),
    scdw10: cdw10,
    eto: SECONDS,
    etbe: SECONDS,
    etce: SECONDS,
    etond: SECONDS,
    etbend: SECONDS,
    etcend: SECONDS,
    etpvds: NO_ESTIMATE,
    state: stateOf(sanitize),
  });
  return { data };
};

export function advanceSanitize(device: Device): void {
  const { sanitize } = device.model.maintenance;
  if (sanitize.status !== SanitizeStatus.running || fractionDone(device) < 1) return;
  sanitize.status = sanitize.fails ? SanitizeStatus.failed : SanitizeStatus.done;
  sanitize.inFailureMode = sanitize.fails;
}

/** Few commands are allowed during a sanitize, or after one has failed. */
export function sanitizeRefusal({ opcode, cdw10 }: AdminRequest, { model }: Device): number | undefined {
  const { status, inFailureMode } = model.maintenance.sanitize;
  if (ALLOWED_COMMANDS.includes(opcode)) return undefined;
  if (opcode === AdminOpcode.getLogPage && ALLOWED_LOGS.includes(cdw10 & 0xff)) return undefined;
  if (status === SanitizeStatus.running) return Status.sanitizeInProgress;
  return inFailureMode && opcode !== AdminOpcode.sanitize ? Status.sanitizeFailed : undefined;
}

function fractionDone({ model, clock }: Device): number {
  return (clock.monotonic() - model.maintenance.sanitize.startedAt) / (SECONDS * 1000);
}

function stateOf({ status, cdw10, inFailureMode }: MaintenanceState["sanitize"]): number {
  if (inFailureMode) return cdw10 & AUSE ? SanitizeState.unrestrictedFailure : SanitizeState.restrictedFailure;
  if (status !== SanitizeStatus.running) return SanitizeState.idle;
  return cdw10 & AUSE ? SanitizeState.unrestricted : SanitizeState.restricted;
}
