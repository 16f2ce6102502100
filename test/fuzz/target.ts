import { existsSync, readdirSync } from "node:fs";
import { SidebandError } from "../../src/wire/errors.ts";
import { sharedPath } from "../support/shared.ts";
import type { Edit } from "./edits.ts";

export interface Target<Sample = unknown> {
  /** Valid inputs. A short run asks for `few`, and takes only the first. */
  samples(few: boolean): Sample[] | Promise<Sample[]>;
  /** Passes by returning, or by throwing a SidebandError. It returns false for a refusal that is a value. */
  run(sample: Sample, edits: Edit[]): unknown;
}

/** The names of the reference files in a folder. Without the data there are none, and the other samples serve. */
export function sharedNames(folder: string, pattern = /./): string[] {
  return existsSync(sharedPath(folder)) ? readdirSync(sharedPath(folder)).filter((name) => pattern.test(name)) : [];
}

export function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof SidebandError) return undefined;
    throw error;
  }
}
