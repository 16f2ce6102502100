import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import {
  SELF_TEST_ENTRIES,
  SelfTestCode,
  SelfTestResult,
  selfTestLogLayout,
} from "../../../nvme/pages/maintenance/self-test-log.ts";
import { Status } from "../../../nvme/status.ts";
import type { AdminHandler, Device } from "../handler.ts";

const SHORT_MS = 2_000;
const EXTENDED_MS = 6_000;

export const startSelfTest: AdminHandler = ({ nsid, cdw10 }, device) => {
  const { maintenance, namespaces } = device.model;
  const code = cdw10 & 0xf;
  if (nsid !== 0 && nsid !== ALL_NAMESPACES && !namespaces.some(({ id }) => id === nsid)) {
    return { status: Status.invalidNamespace };
  }
  if (code === SelfTestCode.abort) {
    abortSelfTest(device, SelfTestResult.aborted);
    return {};
  }
  if (code !== SelfTestCode.short && code !== SelfTestCode.extended) return { status: Status.invalidField };
  if (maintenance.selfTest.running) return { status: Status.selfTestInProgress };
  maintenance.selfTest.running = { code, nsid, startedAt: device.clock.monotonic() };
  return {};
};

export const selfTestLog: AdminHandler = (_, device) => {
  const { running, results } = device.model.maintenance.selfTest;
  const data = selfTestLogLayout.encode({
    operation: running?.code ?? SelfTestCode.none,
    completion: Math.min(99, Math.floor(100 * fractionDone(device))),
    results: Array.from(
      { length: SELF_TEST_ENTRIES },
      (_, index) => results[index] ?? { result: SelfTestResult.unused },
    ),
  });
  return { data };
};

export function advanceSelfTest(device: Device): void {
  if (fractionDone(device) < 1) return;
  end(device, device.model.maintenance.selfTest.fails ? SelfTestResult.segmentFailed : SelfTestResult.passed);
}

export function abortSelfTest(device: Device, result: number): void {
  advanceSelfTest(device);
  end(device, result);
}

/** Ends a self-test only if it covers one of these namespaces. */
export function abortSelfTestOf(device: Device, namespaces: readonly { id: number }[], result: number): void {
  const nsid = device.model.maintenance.selfTest.running?.nsid;
  if (namespaces.some(({ id }) => nsid === id || nsid === ALL_NAMESPACES)) abortSelfTest(device, result);
}

function fractionDone({ model, clock }: Device): number {
  const { running } = model.maintenance.selfTest;
  if (!running) return 0;
  return (clock.monotonic() - running.startedAt) / (running.code === SelfTestCode.short ? SHORT_MS : EXTENDED_MS);
}

function end({ model }: Device, result: number): void {
  const { selfTest } = model.maintenance;
  if (!selfTest.running) return;
  const seg = result === SelfTestResult.segmentFailed ? 1 : 0;
  const entry = {
    result,
    seg,
    code: selfTest.running.code,
    poh: BigInt.asUintN(64, model.counters.power_on_hours ?? 0n),
  };
  selfTest.results = [entry, ...selfTest.results].slice(0, SELF_TEST_ENTRIES);
  selfTest.running = undefined;
}
