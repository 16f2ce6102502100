import { MessageType } from "../../mctp/endpoint.ts";
import { FRAMING } from "../../spdm/secure/framing.ts";
import { concat } from "../../wire/bytes.ts";
import { manufacture, restart } from "./device.ts";
import type { SpdmFault } from "./faults.ts";
import type { SimSpdmOptions } from "./options.ts";
import { Responder } from "./responder.ts";
import { secureDeviceOf } from "./secure/negotiation.ts";
import { type SecurityData, StoragePort } from "./storage.ts";

export type { SimSpdmOptions } from "./options.ts";
export { createSimVendor, defaultSimVendor, importSimVendor, type SimVendor } from "./vendor.ts";

/** A simulated drive's SPDM responder. MCTP and storage each have a connection of their own. */
export interface SimSpdm {
  /** Both messages start with their type byte. Undefined means that no reply comes. */
  mctp(message: Uint8Array): Promise<Uint8Array | undefined>;
  /** Returns an NVMe status. */
  securitySend(secp: number, spsp: number, data: Uint8Array): Promise<number>;
  securityReceive(secp: number, spsp: number, length: number): Promise<SecurityData>;
  /** Forgets both connections. */
  reset(): void;
  /** The measurements follow at once. */
  setFirmware(revision: string): void;
  /** The SPKI of the key that it signs with. */
  readonly publicKey: Uint8Array;
  /** May be changed between requests. */
  readonly faults: SpdmFault[];
}

export async function createSimSpdm(options: SimSpdmOptions): Promise<SimSpdm> {
  const device = await manufacture(options);
  const faults = [...(options.faults ?? [])];
  const secure = await secureDeviceOf(options);
  const overMctp = new Responder(device, secure, faults);
  const storage = new StoragePort(new Responder(device, secure, faults), device.pendingInfo);
  return {
    faults,
    publicKey: device.spki,
    async mctp(message) {
      const [type, body] = [message[0], message.subarray(1)];
      if (type !== MessageType.spdm && type !== MessageType.securedSpdm) return undefined;
      const response = type === MessageType.spdm ? overMctp.respond(body) : overMctp.respondSecured(FRAMING.mctp, body);
      return response && concat(Uint8Array.of(type), response);
    },
    securitySend: async (secp, spsp, data) => storage.send(secp, spsp, data),
    securityReceive: async (secp, spsp, length) => storage.receive(secp, spsp, length),
    reset() {
      restart(device);
      overMctp.reset();
      storage.reset();
    },
    setFirmware(revision) {
      device.firmware = revision;
    },
  };
}
