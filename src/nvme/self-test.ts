import type { AdminChannel, NvmeCommand } from "./channel.ts";
import { AdminOpcode, ALL_NAMESPACES, LogId } from "./commands.ts";
import { dword } from "./dword.ts";
import {
  SelfTestCode,
  type SelfTestEntry,
  SelfTestResult,
  selfTestLogLayout,
} from "./pages/maintenance/self-test-log.ts";
import { JobUnconfirmedError, pollToEnd, type Waiting } from "./poll.ts";
import { readLog } from "./read-log.ts";

export function deviceSelfTest(code: number, nsid = ALL_NAMESPACES): NvmeCommand {
  return {
    name: "Device Self-test",
    opcode: AdminOpcode.deviceSelfTest,
    nsid: dword(["the namespace id", nsid, 0, 32]),
    cdw10: dword(["the self-test code", code, 0, 4]),
  };
}

/** Always for all namespaces, whichever is being tested: some drives refuse this log for one. */
export function readSelfTestLog(channel: AdminChannel): Promise<Uint8Array> {
  return readLog(channel, { lid: LogId.selfTest, length: selfTestLogLayout.size });
}

/** The code of the test that is running, if any, and how far it is. */
export async function readSelfTestState(channel: AdminChannel) {
  const { operation, completion, results } = selfTestLogLayout.decode(await readSelfTestLog(channel));
  return { code: operation & 0xf, percent: completion & 0x7f, newest: results[0] };
}

/** Follows the test with this code to its result. */
export async function waitForSelfTest(channel: AdminChannel, code: number, waiting: Waiting): Promise<SelfTestEntry> {
  const name = `${channel.label}: the self-test`;
  const logCommand = "self-test-log";
  const { newest } = await pollToEnd(
    {
      name,
      logCommand,
      read: () => readSelfTestState(channel),
      fractionOf: (state) => (state.code === SelfTestCode.none ? undefined : state.percent / 100),
    },
    waiting,
  );
  if (newest?.code === code && newest.result !== SelfTestResult.unused) return newest;
  throw new JobUnconfirmedError(`${name} left no result in the drive's log`, logCommand);
}
