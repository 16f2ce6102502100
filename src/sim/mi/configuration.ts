import { ConfigurationId } from "../../mi/configuration.ts";
import { MiStatus } from "../../mi/status.ts";
import type { Configurable, MiHandler } from "./handler.ts";
import { healthStatusChange } from "./health-changes.ts";
import { mtu, smbusFrequency } from "./port-settings.ts";

const BY_ID: Record<number, Configurable> = {
  [ConfigurationId.smbusFrequency]: smbusFrequency,
  [ConfigurationId.healthStatusChange]: healthStatusChange,
  [ConfigurationId.mtu]: mtu,
};

function configure(way: keyof Configurable): MiHandler {
  return (request, device) =>
    BY_ID[request.dword0 & 0xff]?.[way](request, device) ?? { status: MiStatus.invalidParameter };
}

export const configurationGet = configure("get");
export const configurationSet = configure("set");
