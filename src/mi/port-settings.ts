import { PACKET_HEADER_BYTES } from "../mctp/packet.ts";
import { MalformedError } from "../wire/errors.ts";
import { type Configuration, ConfigurationId, getConfiguration, setConfiguration } from "./configuration.ts";
import type { MiEndpoint, MiResponse } from "./endpoint.ts";

export const SmbusFrequency = { "100kHz": 1, "400kHz": 2, "1MHz": 3 } as const;

/** A Linux route's MTU counts the MCTP header, and a drive's does not. */
export const routeMtuFor = (mtu: number): number => mtu + PACKET_HEADER_BYTES;

export function frequencyName(code: number): string {
  const name = Object.entries(SmbusFrequency).find(([, value]) => value === code)?.[0];
  return name ?? (code === 0 ? "not supported" : `reserved (${code})`);
}

/** For the commands whose whole answer is in the header. Data would mean the answer to another command. */
export function withoutData({ nmresp, data }: MiResponse): number {
  if (data.length > 0) throw new MalformedError(`the response has ${data.length} bytes of data, and should have none`);
  return nmresp;
}

export async function getSmbusFrequency(mi: MiEndpoint, port: number): Promise<number> {
  return (await getConfiguration(mi, frequencyOf(port, 0), withoutData)) & 0xf;
}

export async function setSmbusFrequency(mi: MiEndpoint, port: number, code: number): Promise<void> {
  await setConfiguration(mi, frequencyOf(port, code), withoutData);
}

export async function getMtu(mi: MiEndpoint, port: number): Promise<number> {
  return (await getConfiguration(mi, mtuOf(port), withoutData)) & 0xffff;
}

export async function setMtu(mi: MiEndpoint, port: number, mtu: number): Promise<void> {
  await setConfiguration(mi, { ...mtuOf(port), dword1: mtu }, withoutData);
}

function frequencyOf(port: number, code: number): Configuration {
  return { name: "SMBus frequency", id: ConfigurationId.smbusFrequency, specific: [code, 0, port] };
}

function mtuOf(port: number): Configuration {
  return { name: "MTU", id: ConfigurationId.mtu, specific: [0, 0, port] };
}
