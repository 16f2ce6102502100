import { BASELINE_MTU } from "../../mctp/packet.ts";
import { SmbusFrequency } from "../../mi/port-settings.ts";

/** What a simulated management endpoint remembers between commands. */
export interface EndpointState {
  smbusFrequency: number;
  /** By port, without the MCTP header. */
  mtu: number[];
  shutDown: boolean;
  /** Only a host clears this, in band. */
  wasReset: boolean;
  /** By controller id: what has changed since a controller health poll last cleared it. */
  controllerChanges: Map<number, number>;
  /** Stands in for the VPD that is derived from the model. */
  vpd?: Uint8Array;
}

export function initialEndpointState(): EndpointState {
  return {
    smbusFrequency: SmbusFrequency["100kHz"],
    mtu: [BASELINE_MTU, BASELINE_MTU],
    shutDown: false,
    wasReset: false,
    controllerChanges: new Map(),
  };
}
