import type { MiCommand, MiEndpoint, MiResponse } from "./endpoint.ts";
import { MiOpcode } from "./message.ts";

export const ConfigurationId = { smbusFrequency: 1, healthStatusChange: 2, mtu: 3, asyncEvents: 4 } as const;

export interface Configuration extends Pick<MiCommand, "name" | "dword1" | "data"> {
  id: number;
  /** The three bytes of dword 0 above the id, lowest first. Each id gives them its own meaning. */
  specific?: readonly [number, number, number];
}

type Read<T> = (response: MiResponse) => T;

export function getConfiguration<T>(mi: MiEndpoint, configuration: Configuration, read: Read<T>): Promise<T> {
  return mi.command(commandOf("Get", MiOpcode.configurationGet, configuration), read);
}

export function setConfiguration<T>(mi: MiEndpoint, configuration: Configuration, read: Read<T>): Promise<T> {
  return mi.command(commandOf("Set", MiOpcode.configurationSet, configuration), read);
}

function commandOf(
  verb: string,
  opcode: number,
  { name, id, specific = [0, 0, 0], ...rest }: Configuration,
): MiCommand {
  const dword0 = [id, ...specific].reduceRight((sum, byte) => sum * 0x100 + byte, 0);
  return { ...rest, name: `Configuration ${verb} (${name})`, opcode, dword0 };
}
