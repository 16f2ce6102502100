import { parse, stringify } from "yaml";
import { exactJson } from "../wire/json.ts";

/** By way of JSON, so that both formats hold the same values. Quoted so that YAML 1.1 readers agree too. */
export function exactYaml(value: unknown): string {
  return stringify(parse(exactJson(value), { intAsBigInt: true }), { compat: "yaml-1.1" });
}
