import { MiOpcode } from "../../mi/message.ts";
import { configurationGet, configurationSet } from "./configuration.ts";
import { controllerHealthPoll } from "./controller-health.ts";
import { readDataStructure } from "./data-structures.ts";
import type { MiHandler } from "./handler.ts";
import { reset, shutdown } from "./power.ts";
import { subsystemHealthPoll } from "./subsystem-health.ts";
import { vpdRead } from "./vpd.ts";

export const COMMANDS: Record<number, MiHandler> = {
  [MiOpcode.readDataStructure]: readDataStructure,
  [MiOpcode.subsystemHealthPoll]: subsystemHealthPoll,
  [MiOpcode.controllerHealthPoll]: controllerHealthPoll,
  [MiOpcode.configurationSet]: configurationSet,
  [MiOpcode.configurationGet]: configurationGet,
  [MiOpcode.vpdRead]: vpdRead,
  [MiOpcode.reset]: reset,
  [MiOpcode.shutdown]: shutdown,
};
