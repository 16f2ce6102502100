import { byNumberedName } from "../../wire/text.ts";
import { FIRST_EID, LAST_EID } from "../address.ts";

/** An endpoint that may be a drive. */
export interface Sighting {
  address: string;
  net: number;
  eid: number;
  /** Its message types, where the source knows them. */
  types?: number[] | undefined;
  uuid?: string | undefined;
  /** One of many EIDs under one route, so most likely nobody's. */
  inRange?: boolean;
}

/** All that one source sees at one moment. */
export interface View {
  source: "mctpd" | "routes";
  /** Differs for each run of mctpd, because a new run has forgotten what the last one knew. */
  witness: string;
  sightings: Sighting[];
}

export const addressOf = (net: number, eid: number): string => `mctp:${net},${eid}`;
export const isAssignable = (eid: number): boolean => eid >= FIRST_EID && eid <= LAST_EID;
export const inOrder = (addresses: Iterable<string>): string[] => [...addresses].sort(byNumberedName);
