import { MiOpcode } from "../../mi/message.ts";
import { configurationGet, configurationSet } from "./configuration.ts";
import { readDataStructure } from "./data-structures.ts";
import type { MiHandler } from "./handler.ts";
import { subsystemHealthPoll } from "./subsystem-health.ts";

export const COMMANDS: Record<number, MiHandler> = {
  [MiOpcode.readDataStructure]: readDataStructure,
  [MiOpcode.subsystemHealthPoll]: subsystemHealthPoll,
  [MiOpcode.configurationSet]: configurationSet,
  [MiOpcode.configurationGet]: configurationGet,
};
