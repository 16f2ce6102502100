import fc from "fast-check";
import { forecastWear, MAX_WEAR_POINTS, withReading } from "../../../src/agent/health/wear.ts";

const historyOf = (...readings) => readings.map(([days, used]) => ({ hours: days * 24, used })).reduce(withReading, []);

test("on steady wear the forecast is within 2% of the truth, wherever in a percent the agent starts", () => {
  const holds = (hoursPerPercent, phase, steps) => {
    const [start, end] = [5 + phase / 100, 9 + steps + phase / 100].map((used) => Math.round(used * hoursPerPercent));
    let points = [];
    for (let hours = start; hours <= end; hours++) {
      points = withReading(points, { hours, used: Math.floor(hours / hoursPerPercent) });
    }
    expect(points.length).toBeLessThanOrEqual(MAX_WEAR_POINTS);
    const truth = (100 * hoursPerPercent - end) / 24;
    expect(Math.abs(forecastWear(points, end).daysLeft / truth - 1)).toBeLessThan(0.02);
  };
  fc.assert(fc.property(fc.double({ min: 100, max: 900, noNaN: true }), fc.nat(99), fc.nat(20), holds), { seed: 1 });
});

test.each([
  ["no wear", [0, 3], [400, 3]],
  ["one step, which may have been an hour away", [0, 3], [30, 4]],
  ["a burst within a week", [0, 3], [1, 4], [2, 5], [3, 9]],
  ["a counter that went back", [0, 3], [10, 4], [20, 5], [30, 6], [40, 0]],
  ["hours that went back", [0, 3], [10, 4], [20, 5], [30, 6], [5, 7]],
])("%s supports no forecast", (_, ...readings) => {
  expect(forecastWear(historyOf(...readings), readings.at(-1)[0] * 24)).toBeUndefined();
});

test("the forecast lengthens on a drive that has gone idle, and is zero on one that is worn out", () => {
  const points = historyOf([0, 47], [10, 48], [30, 50]);
  expect(forecastWear(points, 35 * 24).daysLeft).toBe(495);
  expect(forecastWear(points, 310 * 24).daysLeft).toBe(4900);
  expect(forecastWear(historyOf([0, 99], [10, 100], [30, 102]), 30 * 24).daysLeft).toBe(0);
});
