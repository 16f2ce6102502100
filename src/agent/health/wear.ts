import type { Payload } from "../../fleet/topics.ts";

/** Power-on hours are the time axis: a BMC's clock jumps, and a drive on a shelf does not wear. */
export interface WearPoint {
  hours: number;
  used: number;
}

export const MAX_WEAR_POINTS = 12;
const LEAST_RISE = 2;
const LEAST_HOURS = 7 * 24;
const WORN_OUT = 100;

/** Keeps the first reading of each percentage. A reading that goes backwards starts the history again. */
export function withReading(points: readonly WearPoint[], reading: WearPoint): readonly WearPoint[] {
  const last = points.at(-1);
  if (!last || reading.hours < last.hours || reading.used < last.used) return [reading];
  return reading.used === last.used ? points : [...points, reading].slice(-MAX_WEAR_POINTS);
}

/** `hours` is the drive's present count. */
export function forecastWear(points: readonly WearPoint[], hours: number): Payload<"health">["wearForecast"] {
  // The first reading lies anywhere within its percent, so only the steps after it say when a percent began.
  const [first, last] = [points[1], points.at(-1)];
  if (!first || !last) return undefined;
  const [rise, span] = [last.used - first.used, last.hours - first.hours];
  if (rise < LEAST_RISE || span < LEAST_HOURS) return undefined;
  // A next step that is overdue shows that the wear has slowed.
  const perHour = Math.min(rise / span, (rise + 1) / (hours - first.hours));
  const hoursLeft = (WORN_OUT - last.used) / perHour - Math.min(hours - last.hours, 1 / perHour);
  return {
    daysLeft: Math.max(0, Math.round(hoursLeft / 24)),
    percentPerYear: Math.round(perHour * 24 * 365 * 10) / 10,
    basisDays: Math.floor((hours - first.hours) / 24),
  };
}
