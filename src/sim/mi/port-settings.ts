import { BASELINE_MTU } from "../../mctp/packet.ts";
import { PortType } from "../../mi/data-structures.ts";
import { MiStatus } from "../../mi/status.ts";
import { PORTS } from "./data-structures.ts";
import { type Configurable, takingNoData } from "./handler.ts";

const REFUSED = { status: MiStatus.invalidParameter };
const portOf = (dword0: number): number => dword0 >>> 24;

export const smbusFrequency: Configurable = {
  get: takingNoData(({ dword0 }, { endpoint }) =>
    PORTS[portOf(dword0)]?.portt === PortType.twoWire ? { nmresp: endpoint.smbusFrequency } : REFUSED,
  ),
  set: takingNoData(({ dword0 }, { endpoint }) => {
    const code = (dword0 >>> 8) & 0xf;
    if (code === 0 || code > (PORTS[portOf(dword0)]?.smb?.mme_freq ?? 0)) return REFUSED;
    endpoint.smbusFrequency = code;
    return {};
  }),
};

export const mtu: Configurable = {
  get: takingNoData(({ dword0 }, { endpoint }) => {
    const nmresp = endpoint.mtu[portOf(dword0)];
    return nmresp === undefined ? REFUSED : { nmresp };
  }),
  set: takingNoData(({ dword0, dword1 }, { endpoint }) => {
    const size = dword1 & 0xffff;
    if (size < BASELINE_MTU || size > (PORTS[portOf(dword0)]?.mmctptus ?? 0)) return REFUSED;
    endpoint.mtu[portOf(dword0)] = size;
    return {};
  }),
};
