import { hexNumber } from "../wire/bytes.ts";
import type { NvmeCommand } from "./channel.ts";
import { AdminOpcode } from "./commands.ts";
import { dword } from "./dword.ts";

export const Select = { current: 0, default: 1, saved: 2, capabilities: 3 } as const;

interface FeatureArguments {
  fid: number;
  nsid: number;
  cdw11?: number;
  uuidIndex?: number;
}

export function getFeatures(feature: FeatureArguments & { sel: number; length?: number }): NvmeCommand {
  const { fid, sel, uuidIndex, ...rest } = feature;
  return {
    name: `Get Features ${hexNumber(fid, 2)}`,
    opcode: AdminOpcode.getFeatures,
    cdw10: dword(["the feature id", fid, 0, 8], ["SEL", sel, 8, 3]),
    cdw14: dword(["the UUID index", uuidIndex, 0, 7]),
    ...rest,
  };
}

export function setFeatures(
  feature: FeatureArguments & Pick<NvmeCommand, "cdw12" | "data"> & { save?: boolean },
): NvmeCommand {
  const { fid, save, uuidIndex, ...rest } = feature;
  return {
    name: `Set Features ${hexNumber(fid, 2)}`,
    opcode: AdminOpcode.setFeatures,
    cdw10: dword(["the feature id", fid, 0, 8], ["SV", save, 31, 1]),
    cdw14: dword(["the UUID index", uuidIndex, 0, 7]),
    ...rest,
  };
}
