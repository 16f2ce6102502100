import { BASELINE_MTU } from "../mctp/packet.ts";
import { Cns, identify } from "../nvme/commands.ts";
import { alignUp } from "../wire/bytes.ts";
import { isLostReply, unlessRefused } from "../wire/errors.ts";
import { tunnelChannel } from "./admin-tunnel.ts";
import { PortType, readControllerList, readPortInfo, readSubsystemInfo } from "./data-structures.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { setMtu } from "./port-settings.ts";

/**
 * Lets the drive send packets of up to `hostMtu` bytes, as far as its SMBus port allows, and gives the MTU that holds.
 * The commands that set it fit in one baseline packet each way, so it can be undone where larger ones are lost.
 * After an error it may be too high: call this again before anything that has a long reply.
 */
export async function raiseMtu(mi: MiEndpoint, hostMtu: number): Promise<number> {
  const port = await unlessRefused(onlySmbusPort(mi));
  if (!port) return BASELINE_MTU;
  const mtu = Math.min(hostMtu, port.maxMtu);
  if (mtu > BASELINE_MTU && (await unlessRefused(setAndTry(mi, port.id, mtu)))) return mtu;
  await unlessRefused(setMtu(mi, port.id, BASELINE_MTU));
  return BASELINE_MTU;
}

/** A drive does not say which port a request came in by, so with two of them neither is touched. */
async function onlySmbusPort(mi: MiEndpoint): Promise<{ id: number; maxMtu: number } | undefined> {
  const { nump } = await readSubsystemInfo(mi);
  const ports = [];
  for (let id = 0; id <= nump; id++) {
    const { portt, mmctptus } = await readPortInfo(mi, id);
    if (mmctptus > 0) ports.push({ id, portt, maxMtu: mmctptus });
  }
  return ports.length === 1 && ports[0]?.portt === PortType.twoWire ? ports[0] : undefined;
}

/** Whether a reply with a packet of the new size arrives. */
async function setAndTry(mi: MiEndpoint, port: number, mtu: number): Promise<boolean> {
  const [controller] = await readControllerList(mi);
  if (controller === undefined) return false;
  await setMtu(mi, port, mtu);
  try {
    const window = { offset: 0, length: alignUp(mtu, 4) };
    await tunnelChannel(mi, controller).submit(identify({ cns: Cns.controller, window }));
    return true;
  } catch (error) {
    if (isLostReply(error)) return false;
    throw error;
  }
}
