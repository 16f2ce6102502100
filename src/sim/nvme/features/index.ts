import type { AdminRequest } from "../../../mi/admin-message.ts";
import { AdminOpcode } from "../../../nvme/commands.ts";
import { Select } from "../../../nvme/feature-commands.ts";
import { FeatureId, featureWith, timestampLayout } from "../../../nvme/features.ts";
import { Status } from "../../../nvme/status.ts";
import type { AdminHandler, Area } from "../handler.ts";
import { type DriveModel, kelvins } from "../model.ts";

const Capability = { saveable: 1, perNamespace: 2, changeable: 4 } as const;
const SAVE_AND_SELECT = 0x10;
const TIMESTAMP = 0x40;
const WRITE_CACHE_PRESENT = 0x01;
const LAST_POWER_STATE = 2;
/** The bits of a temperature threshold that pick the sensor and the kind. */
const THRESHOLD_SELECTOR = 0x3f_0000;

interface SimFeature {
  initial(model: DriveModel, selector: number): number;
  saveable?: true;
  fixed?: true;
  selector?: number;
  accepts?(value: number): boolean;
}

const SIM_FEATURES: Record<number, SimFeature> = {
  [FeatureId.arbitration]: { initial: () => 3, saveable: true },
  [FeatureId.powerManagement]: {
    initial: () => 0,
    saveable: true,
    accepts: (value) => (value & 0x1f) <= LAST_POWER_STATE,
  },
  [FeatureId.temperatureThreshold]: {
    initial: (model, selector) => selector || kelvins(model.warningTemperatureC),
    saveable: true,
    selector: THRESHOLD_SELECTOR,
  },
  [FeatureId.errorRecovery]: { initial: () => 0 },
  [FeatureId.writeCache]: { initial: () => 1, saveable: true },
  [FeatureId.queues]: { initial: () => 0x003f_003f, fixed: true },
  [FeatureId.interruptCoalescing]: { initial: () => 0 },
  [FeatureId.asyncEvents]: { initial: () => 0 },
  [FeatureId.timestamp]: { initial: () => 0 },
};

/** The feature that a request names and the key of its value, or the status that refuses it. */
function lookUp({ controllerId, nsid, cdw10, cdw11 }: AdminRequest, model: DriveModel) {
  const fid = cdw10 & 0xff;
  const feature = SIM_FEATURES[fid];
  if (!feature) return Status.invalidField;
  const perNamespace = featureWith(fid)?.perNamespace;
  const attached = model.namespaces.some(({ id, controllers }) => id === nsid && controllers.includes(controllerId));
  if (perNamespace && !attached) return Status.invalidNamespace;
  const selector = cdw11 & (feature.selector ?? 0);
  return { ...feature, fid, perNamespace, selector, key: [controllerId, fid, perNamespace ? nsid : selector].join() };
}

const get: AdminHandler = (request, { model, clock }) => {
  const feature = lookUp(request, model);
  if (typeof feature === "number") return { status: feature };
  const { fid, key, saveable, perNamespace, fixed } = feature;
  const sel = (request.cdw10 >> 8) & 7;
  if (sel > Select.capabilities) return { status: Status.invalidField };
  if (sel === Select.capabilities) {
    const bits = [
      saveable && Capability.saveable,
      perNamespace && Capability.perNamespace,
      !fixed && Capability.changeable,
    ];
    return { result: BigInt(bits.reduce<number>((sum, bit) => sum + (bit || 0), 0)) };
  }
  const { current, saved, timestampOffsetMs } = model.features;
  if (fid === FeatureId.timestamp) {
    const now = sel === Select.current ? Math.round(clock.monotonic() + timestampOffsetMs) : 0;
    return { data: timestampLayout.encode({ milliseconds: BigInt.asUintN(48, BigInt(now)) }) };
  }
  const stored = sel === Select.default ? undefined : (sel === Select.saved ? saved : current)[key];
  return { result: BigInt(stored ?? feature.initial(model, feature.selector)) };
};

const set: AdminHandler = (request, { model, clock }) => {
  const feature = lookUp(request, model);
  if (typeof feature === "number") return { status: feature };
  const { cdw10, cdw11, data } = request;
  const save = cdw10 >>> 31 === 1;
  if (feature.fixed) return { status: Status.featureNotChangeable };
  if (save && !feature.saveable) return { status: Status.featureNotSaveable };
  if (feature.accepts?.(cdw11) === false) return { status: Status.invalidField };
  if (feature.fid === FeatureId.timestamp) {
    if (data.length < timestampLayout.size) return { status: Status.invalidField };
    model.features.timestampOffsetMs = Number(timestampLayout.decode(data).milliseconds) - clock.monotonic();
    return {};
  }
  model.features.current[feature.key] = cdw11;
  if (save) model.features.saved[feature.key] = cdw11;
  return {};
};

export const featureArea: Area = {
  commands: { [AdminOpcode.getFeatures]: get, [AdminOpcode.setFeatures]: set },
  controller: () => ({ oncs: SAVE_AND_SELECT | TIMESTAMP, vwc: WRITE_CACHE_PRESENT }),
};
