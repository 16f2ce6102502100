import { table } from "../../wire/table.ts";
import { type Health, readHealth } from "../health.ts";
import { defineOperation, readOnly } from "../operation.ts";

export const health = defineOperation({
  name: "health",
  summary: "Show temperature, wear and critical warnings",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: readOnly,
  run: readHealth,
  present: (result) => ({ json: () => result, text: () => table(rowsOf(result)) }),
});

function rowsOf(result: Health): string[][] {
  const { temperatureC, temperatureMissing, percentageUsed, criticalWarnings, functional, resetRequired } = result;
  const state = `${functional ? "functional" : "not functional"}${resetRequired ? ", needs a reset" : ""}`;
  return [
    ["Temperature", temperatureC === null ? `not reported (${temperatureMissing})` : `${temperatureC} °C`],
    ["Life used", `${percentageUsed}%`],
    ["Critical warnings", criticalWarnings.join(", ") || "none"],
    ...(functional === null ? [] : [["State", state]]),
  ];
}
