import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { dwordPair } from "../../../nvme/dword.ts";
import { getFeatures, Select, setFeatures } from "../../../nvme/feature-commands.ts";
import {
  FEATURES,
  FeatureId,
  featureLength,
  featureName,
  featureWith,
  timestampLayout,
} from "../../../nvme/features.ts";
import { NvmeStatusError, Status } from "../../../nvme/status.ts";
import { hexNumber, NO_BYTES, padTo } from "../../../wire/bytes.ts";
import { InputError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { defineOperation, type Operation, readOnly } from "../../operation.ts";
import { type Arguments, fileContent, integer, integer64, optional, toggle, withDefault } from "../../parameters.ts";
import { namespaceText, namespaceToChange } from "../namespaces/target.ts";
import { humanReadable, rawBinary } from "../shared/page-view.ts";
import { type FeatureReading, readingsReport, settingReport } from "./view.ts";

const MAX_FEATURE_DATA = 4096;
const MAX_DWORD = 0xffff_ffff;
const MAX_TIMESTAMP = 2n ** 48n - 1n;

const common = {
  namespaceId: optional(integer({ help: "the namespace, for a feature of one", short: "n" }, ALL_NAMESPACES)),
  uuidIndex: withDefault(integer({ help: "UUID index", short: "U" }, 127), 0),
  dataLen: optional(integer({ help: "bytes of data; by default the feature's own", short: "l" }, MAX_FEATURE_DATA)),
};

const getParameters = {
  featureId: withDefault(integer({ help: "the feature; 0 reads every standard one", short: "f" }, 0xff), 0),
  sel: withDefault(integer({ help: "0 current, 1 default, 2 saved, 3 capabilities", short: "s" }, 3), 0),
  cdw11: withDefault(integer({ help: "dword 11, which some features take", short: "c" }, MAX_DWORD), 0),
  ...common,
};

const getFeature = defineOperation({
  name: "get-feature",
  summary: "Show a feature's value",
  example: "mctp:1,9 -f 4 -H",
  parameters: getParameters,
  view: { humanReadable, rawBinary },
  access: readOnly,
  run: async (drive, args) => (args.featureId === 0 ? readEveryFeature(drive, args) : [await readFeature(drive, args)]),
  present: (readings, { args, view }) => readingsReport(readings, args.sel, view),
});

async function readFeature(drive: Drive, args: Arguments<typeof getParameters>): Promise<FeatureReading> {
  const { featureId: fid, sel, cdw11, uuidIndex } = args;
  const nsid = args.namespaceId ?? (isOfController(fid) ? undefined : drive.ports.io?.namespaceId) ?? 0;
  const length = sel === Select.capabilities ? 0 : (args.dataLen ?? featureLength("get", fid, cdw11));
  const admin = await drive.admin();
  const { result, data } = await admin.submit(getFeatures({ fid, nsid, sel, cdw11, uuidIndex, length }));
  return { fid, value: Number(BigInt.asUintN(32, result)), data };
}

/** Only features of a known length: the drive must never have data to return and no buffer for it. */
async function readEveryFeature(drive: Drive, args: Arguments<typeof getParameters>): Promise<FeatureReading[]> {
  const readings: FeatureReading[] = [];
  let refusal: NvmeStatusError | undefined;
  for (const { id } of FEATURES.filter(({ length }) => length !== undefined)) {
    try {
      readings.push(await readFeature(drive, { ...args, featureId: id, dataLen: undefined }));
    } catch (error) {
      if (!(error instanceof NvmeStatusError && error.is(Status.invalidField, Status.invalidNamespace))) throw error;
      refusal = error;
    }
  }
  if (readings.length === 0) throw refusal;
  return readings;
}

const setParameters = {
  featureId: integer({ help: "the feature", short: "f" }, 0xff, 1),
  value: optional(integer64({ help: "the new value: dword 11, or a timestamp's milliseconds", short: "V" })),
  cdw12: withDefault(integer({ help: "dword 12, which some features take", short: "c" }, MAX_DWORD), 0),
  data: optional(fileContent({ help: "the feature's data", short: "d" }, MAX_FEATURE_DATA)),
  save: toggle({ help: "keep the value across power cycles", short: "s" }),
  ...common,
};

const setFeature = defineOperation({
  name: "set-feature",
  summary: "Change a feature's value",
  example: "mctp:1,9 -f 4 --value 343",
  parameters: setParameters,
  view: {},
  access: () => "admin",
  precondition(drive, args) {
    payloadOf(args);
    namespaceToSet(drive, args.featureId, args.namespaceId);
  },
  danger({ featureId, uuidIndex, namespaceId }) {
    if (featureWith(featureId)?.harmless && uuidIndex === 0) return undefined;
    const scope = namespaceId ? ` of ${namespaceText(namespaceId)}` : "";
    return `change feature ${hexNumber(featureId, 2)} (${featureName(featureId)})${scope}, at a risk to data or to access`;
  },
  async run(drive, args, { change }) {
    const { featureId: fid, cdw12, save, uuidIndex } = args;
    const setting = { fid, cdw12, save, ...payloadOf(args) };
    const command = setFeatures({ ...setting, uuidIndex, nsid: namespaceToSet(drive, fid, args.namespaceId) });
    const admin = await drive.admin();
    const { result } = await change(() => admin.submit(command));
    return { ...setting, result: Number(BigInt.asUintN(32, result)) };
  },
  present: settingReport,
});

function isOfController(fid: number): boolean {
  const feature = featureWith(fid);
  return feature !== undefined && !feature.perNamespace;
}

function namespaceToSet(drive: Drive, fid: number, given: number | undefined): number {
  if (given !== undefined || featureWith(fid)?.perNamespace) return namespaceToChange(drive, given);
  return isOfController(fid) ? 0 : (drive.ports.io?.namespaceId ?? 0);
}

function payloadOf({ featureId, value, data, dataLen }: Arguments<typeof setParameters>) {
  if (value === undefined && !data) refuse("give the new value with --value or --data");
  if (featureId === FeatureId.timestamp && value !== undefined && !data) {
    if (value > MAX_TIMESTAMP) refuse(`a timestamp is at most ${MAX_TIMESTAMP}`);
    return { cdw11: 0, data: timestampLayout.encode({ milliseconds: value }) };
  }
  const [cdw11, above] = dwordPair("--value", value ?? 0n);
  if (above !== 0) refuse("--value must fit in 32 bits");
  const length = dataLen ?? (featureLength("set", featureId, cdw11) || (data?.length ?? 0));
  if (length > 0 && !data) refuse(`this feature takes ${length} bytes of data: give them with --data`);
  if (data && data.length > length) refuse(`--data has ${data.length} bytes, but the feature takes ${length}`);
  return { cdw11, data: padTo(data ?? NO_BYTES, length) };
}

function refuse(why: string): never {
  throw new InputError("bad-argument", `set-feature: ${why}`);
}

export const featureOperations: readonly Operation[] = [getFeature, setFeature];
