import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import {
  SELF_TEST_ENTRIES,
  SelfTestCode,
  SelfTestResult,
  selfTestLogPage,
  selfTestName,
  selfTestResultName,
} from "../../../nvme/pages/maintenance/self-test-log.ts";
import { deviceSelfTest, readSelfTestLog, readSelfTestState, waitForSelfTest } from "../../../nvme/self-test.ts";
import { Exit } from "../../../wire/errors.ts";
import { defineOperation, readOnly } from "../../operation.ts";
import { integer, optional, toggle, withDefault } from "../../parameters.ts";
import { pageReport } from "../shared/page-view.ts";
import { namedCode, wait } from "./parameters.ts";

const selfTestLog = defineOperation({
  name: "self-test-log",
  summary: "Show the running self-test and the latest results",
  example: "mctp:1,9 -e 1 -v",
  parameters: {},
  view: {
    dstEntries: withDefault(integer({ help: "how many results to show", short: "e" }, 0xff), SELF_TEST_ENTRIES),
    verbose: toggle({ help: "explain each code", short: "v" }),
  },
  access: readOnly,
  run: async (drive) => readSelfTestLog(await drive.admin()),
  present: (bytes, { view, device }) =>
    pageReport(selfTestLogPage(view.dstEntries), bytes, { humanReadable: view.verbose, device }),
});

type SelfTestReport =
  | { state: "idle" | "aborted" }
  | { state: "started"; code: number }
  | { state: "running"; code: number; percent: number }
  | { state: "ended"; code: number; result: number; passed: boolean };

const { none: show, ...actions } = SelfTestCode;

const selfTest = defineOperation({
  name: "device-self-test",
  summary: "Start, follow or abort a self-test",
  example: "mctp:1,9 -s short --wait",
  parameters: {
    namespaceId: optional(integer({ help: "one namespace instead of all, or 0 for none", short: "n" }, ALL_NAMESPACES)),
    selfTestCode: withDefault(namedCode({ help: "what to do", short: "s" }, { show, ...actions }), show),
    wait,
  },
  view: {},
  access: ({ selfTestCode }) => (selfTestCode === SelfTestCode.vendor ? "admin" : "operate"),
  // Nothing says what a vendor's test does to the data.
  danger: ({ selfTestCode }) => (selfTestCode === SelfTestCode.vendor ? "run the vendor's own self-test" : undefined),
  async run(drive, { namespaceId, selfTestCode, wait }, { change, progress }): Promise<SelfTestReport> {
    const channel = await drive.admin();
    let code: number = selfTestCode;
    if (code === show) {
      const now = await readSelfTestState(channel);
      if (now.code === SelfTestCode.none) return { state: "idle" };
      if (!wait) return { state: "running", code: now.code, percent: now.percent };
      code = now.code;
    } else {
      await change(() => channel.submit(deviceSelfTest(selfTestCode, namespaceId)));
      if (code === SelfTestCode.abort) return { state: "aborted" };
      if (!wait) return { state: "started", code };
    }
    const onProgress = (fraction: number) => progress({ step: selfTestName(code), fraction });
    const { result } = await waitForSelfTest(channel, code, { clock: drive.settings.clock, onProgress });
    return { state: "ended", code, result, passed: result === SelfTestResult.passed };
  },
  present: (report) => ({
    json: () => report,
    text: () => textOf(report),
    exitStatus: report.state === "ended" && !report.passed ? Exit.no : Exit.ok,
  }),
});

function textOf(report: SelfTestReport): string {
  switch (report.state) {
    case "idle":
      return "No self-test is running";
    case "aborted":
      return "Aborting device self-test operation";
    case "started":
      return `${selfTestName(report.code)} started`;
    case "running":
      return `${selfTestName(report.code)}: ${report.percent}% done`;
    case "ended":
      return `${selfTestName(report.code)} ${selfTestResultName(report.result)}`;
  }
}

export const selfTestOperations = [selfTestLog, selfTest];
