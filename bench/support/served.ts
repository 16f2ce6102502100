import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SimBus } from "../../src/sim/bus.ts";
import type { SimSpdmOptions } from "../../src/sim/spdm/index.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { caseDrive, caseVendor } from "./case.ts";

const EID = 9;

export interface Served {
  bus: SimBus;
  address: string;
  /** The vendor's root. */
  trust: string;
  folder: string;
}

/** The drive of the targets on a TCP port, for the built command to talk to. */
export async function withServedDrive<T>(spdm: Partial<SimSpdmOptions>, use: (served: Served) => Promise<T>) {
  const vendor = await caseVendor();
  const drive = await caseDrive(vendor, clock, EID, spdm);
  const bus = new SimBus({ clock });
  bus.attach(EID, drive.handle);
  const server = await bus.listen("127.0.0.1", 0);
  const folder = mkdtempSync(join(tmpdir(), "sideband-"));
  try {
    const trust = join(folder, "root.pem");
    writeFileSync(trust, vendor.rootPem);
    return await use({ bus, address: `mctp-tcp:127.0.0.1:${server.port},${EID}`, trust, folder });
  } finally {
    await server.close();
    rmSync(folder, { recursive: true, force: true });
  }
}
