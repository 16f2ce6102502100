import { Select } from "../../../nvme/feature-commands.ts";
import { FeatureId, featureName, featureWith, timestampLayout } from "../../../nvme/features.ts";
import { explainBits } from "../../../nvme/pages/bit-fields.ts";
import { hexDump } from "../../../nvme/pages/hex-dump.ts";
import { cHex } from "../../../nvme/pages/units.ts";
import { concat, hexNumber, toHex } from "../../../wire/bytes.ts";
import type { Report } from "../../operation.ts";

export interface FeatureReading {
  fid: number;
  value: number;
  data: Uint8Array;
}

const SELECTIONS = ["Current", "Default", "Saved", "Supported capabilities"];
const CAPABILITIES = ["saveable", "per-namespace", "changeable"];

/** As nvme-cli prints a dword. */
const dwordText = (value: number): string => (value === 0 ? "00000000" : hexNumber(value, 8));
const title = (fid: number): string => `${hexNumber(fid, 2)} (${featureName(fid)})`;
const capabilitiesIn = (value: number): string[] => CAPABILITIES.filter((_, bit) => (value >> bit) & 1);
const dump = (data: Uint8Array): string[] => (data.length > 0 ? [hexDump(data)] : []);

export function readingsReport(
  readings: FeatureReading[],
  sel: number,
  view: { humanReadable: boolean; rawBinary: boolean },
): Report {
  const bytes = concat(...readings.map(({ data }) => data));
  return {
    json: () => Object.fromEntries(readings.flatMap((reading) => jsonEntries(reading, sel))),
    text: () => readings.flatMap((reading) => lines(reading, sel, view.humanReadable)).join("\n"),
    binary: bytes.length > 0 ? bytes : undefined,
    forceBinary: view.rawBinary && bytes.length > 0,
  };
}

function jsonEntries({ fid, value, data }: FeatureReading, sel: number): [string, unknown][] {
  const id = hexNumber(fid, 2);
  const feature = { name: featureName(fid), [String(SELECTIONS[sel])]: dwordText(value) };
  const entries: [string, unknown][] = [
    [`feature: ${id}`, data.length > 0 ? { ...feature, data: toHex(data) } : feature],
  ];
  return sel === Select.capabilities ? [...entries, [`Feature: ${id}: select`, capabilitiesIn(value)]] : entries;
}

function lines({ fid, value, data }: FeatureReading, sel: number, human: boolean): string[] {
  const head = `get-feature:${title(fid)}, ${SELECTIONS[sel]} value:${dwordText(value)}`;
  if (sel === Select.capabilities) return [head, ...capabilitiesIn(value).map((name) => `  Feature is ${name}`)];
  if (human && fid === FeatureId.timestamp && data.length >= timestampLayout.size) {
    const { milliseconds } = timestampLayout.decode(data);
    return [head, `  Timestamp: ${milliseconds} ms (${new Date(Number(milliseconds)).toISOString()})`];
  }
  const bits = human ? featureWith(fid)?.bits : undefined;
  return [head, ...(bits ? explainBits(value, 32, bits).slice(0, -1) : []), ...dump(data)];
}

interface Setting {
  fid: number;
  cdw11: number;
  cdw12: number;
  save: boolean;
  data: Uint8Array;
  result: number;
}

export function settingReport({ fid, cdw11, cdw12, save, data, result }: Setting): Report {
  const values = `value:${dwordText(cdw11)}, cdw12:${dwordText(cdw12)}, save:${cHex(Number(save))}`;
  return {
    json: () => ({ fid, name: featureName(fid), value: cdw11, cdw12, save, result }),
    text: () => [`set-feature:${title(fid)}, ${values}`, ...dump(data)].join("\n"),
  };
}
