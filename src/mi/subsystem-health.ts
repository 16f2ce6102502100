import { MalformedError } from "../wire/errors.ts";
import { flag, layout, u8, u16 } from "../wire/fields.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { MiOpcode } from "./message.ts";

export const subsystemHealthLayout = layout("NVM Subsystem Health", 8, {
  nss: u8(0),
  p1la: flag(u8(0), 2),
  p0la: flag(u8(0), 3),
  rnr: flag(u8(0), 4),
  df: flag(u8(0), 5),
  sw: u8(1),
  ctemp: u8(2),
  pdlu: u8(3),
  ccs: u16(4),
});

/** In dword 1 of the request. */
export const CLEAR_STATUS = 2 ** 31;

/** CTEMP is signed Celsius from -60 to 127. Between the two ends lie these codes, then reserved ones. */
export const Ctemp = { hottest: 0x7f, noData: 0x80, sensorFailed: 0x81, coldest: 0xc4 } as const;

/** Drives leave the bits above these clear, which would read as warnings once inverted. */
export const WARNING_BITS = 0x3f;

export type MissingTemperature = "no-data" | "sensor-failed" | "reserved-value" | "not-functional";

export interface SubsystemHealth {
  temperatureC: number | null;
  /** Why `temperatureC` is null. */
  temperatureMissing: MissingTemperature | null;
  percentageUsed: number;
  /** As in the SMART log: a set bit is a warning. */
  criticalWarning: number;
  functional: boolean;
  resetRequired: boolean;
  /** For PCIe ports 0 and 1. */
  linkActive: [boolean, boolean];
  /** The fields as the drive sent them. `ccs` flags what has changed since it was last cleared. */
  raw: { nss: number; sw: number; ctemp: number; pdlu: number; ccs: number };
}

/** `clear` erases the drive's change flags, for every other reader too. */
export function pollSubsystemHealth(mi: MiEndpoint, { clear = false } = {}): Promise<SubsystemHealth> {
  const name = "Subsystem Health Status Poll";
  return mi.command({ name, opcode: MiOpcode.subsystemHealthPoll, dword1: clear ? CLEAR_STATUS : 0 }, (response) => {
    if (response.data.length !== subsystemHealthLayout.size) {
      throw new MalformedError(`the response has ${response.data.length} bytes, not ${subsystemHealthLayout.size}`);
    }
    return interpret(response.data);
  });
}

function interpret(bytes: Uint8Array): SubsystemHealth {
  const { p0la, p1la, rnr, df, ...raw } = subsystemHealthLayout.decode(bytes);
  const temperatureMissing = df ? whyMissing(raw.ctemp) : "not-functional";
  const celsius = raw.ctemp > Ctemp.hottest ? raw.ctemp - 0x100 : raw.ctemp;
  return {
    temperatureC: temperatureMissing === null ? celsius : null,
    temperatureMissing,
    percentageUsed: raw.pdlu,
    criticalWarning: ~raw.sw & WARNING_BITS,
    functional: df,
    resetRequired: !rnr,
    linkActive: [p0la, p1la],
    raw,
  };
}

function whyMissing(ctemp: number): MissingTemperature | null {
  if (ctemp <= Ctemp.hottest || ctemp >= Ctemp.coldest) return null;
  if (ctemp === Ctemp.noData) return "no-data";
  return ctemp === Ctemp.sensorFailed ? "sensor-failed" : "reserved-value";
}
