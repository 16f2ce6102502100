import * as z from "zod/mini";

/** A limit of null raises no event. */
export interface Thresholds {
  /** The composite temperature. */
  temperatureC: number | null;
  /** Each single sensor. One on the controller runs well above the composite. */
  sensorC: number | null;
  /** How far a temperature must fall below its limit to count as recovered. */
  hysteresisC: number;
  percentageUsed: number | null;
  /** The one limit that is reached from above. */
  availableSpare: number | null;
}

export const DEFAULT_THRESHOLDS: Thresholds = {
  temperatureC: 70,
  sensorC: 90,
  hysteresisC: 3,
  percentageUsed: 90,
  availableSpare: 20,
};

function between(least: number, most: number, otherwise = "") {
  const form = `must be a number from ${least} to ${most}${otherwise}`;
  return z.number(form).check(z.gte(least, form), z.lte(most, form));
}

function limit(name: keyof Thresholds, least: number, most: number) {
  return z._default(z.nullable(between(least, most, ", or null for no limit")), DEFAULT_THRESHOLDS[name]);
}

/** The configuration's `thresholds`. Any key may be left out, and so may the whole. */
export const thresholdSettings = z._default(
  z.strictObject({
    // NVMe-MI cannot report more than 127 °C.
    temperatureC: limit("temperatureC", 0, 127),
    sensorC: limit("sensorC", 0, 200),
    hysteresisC: z._default(between(1, 50), DEFAULT_THRESHOLDS.hysteresisC),
    percentageUsed: limit("percentageUsed", 1, 255),
    availableSpare: limit("availableSpare", 0, 99),
  }),
  DEFAULT_THRESHOLDS,
);
