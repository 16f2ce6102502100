/** In place of a root's key digest: the simulator's root, whose key is new in each process. */
export const SIM_ROOT = "sim:";
/** In place of a measurement's type, where the source of the value does not give one. */
export const ANY_TYPE = "any";

/** A checked policy, in the file's own form. Hex is in lower case, and security versions are decimal text. */
export interface Policy {
  version: 1;
  references: Reference[];
  /** For every drive. */
  denied?: Denial[] | undefined;
}

/** One kind of drive. */
export interface Reference {
  name: string;
  /** Identify's model numbers. Without them, any. */
  models?: string[] | undefined;
  /** SHA-256 digests of the keys of trust anchors. */
  roots: string[];
  bindSerial?: boolean | undefined;
  minSpdmVersion?: string | undefined;
  signatures?: string[] | undefined;
  hashes?: string[] | undefined;
  /** Accepts evidence in which the drive has not signed that these are all of its measurements. */
  allowPartial?: boolean | undefined;
  ignore?: number[] | undefined;
  minSecurityVersions?: { index: number; value: string }[] | undefined;
  /** For every drive under these roots, whichever reference it meets. */
  denied?: Denial[] | undefined;
  sets: MeasurementSet[];
}

/** One firmware release. */
export interface MeasurementSet {
  name: string;
  measurements: Expected[];
}

/** Holds exactly one of the four kinds of value. */
export interface Expected {
  index: number;
  type: string;
  /** Several are one value under hashes of different sizes. */
  digest?: string | string[] | undefined;
  raw?: string | undefined;
  securityVersion?: string | undefined;
  minSecurityVersion?: string | undefined;
}

export interface Denial {
  /** Without it, any index. */
  index?: number | undefined;
  value: string;
  reason?: string | undefined;
}

/** Security versions alone say nothing of which code runs, and an empty set would match any drive. */
export function pinsFirmware({ measurements }: MeasurementSet, ignore: readonly number[] = []): boolean {
  return measurements.some(
    ({ index, type, digest, raw }) =>
      !ignore.includes(index) && type !== "security-version" && (digest !== undefined || raw !== undefined),
  );
}
