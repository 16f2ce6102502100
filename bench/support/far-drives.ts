import { fork } from "node:child_process";
import { once } from "node:events";
import { referenceFrom } from "../../src/attest/policy/enroll.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { type AttestOptions, attestDrive } from "../../src/drive/attest.ts";
import type { Drive } from "../../src/drive/drive.ts";
import { openDrive } from "../../src/drive/open.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { caseDrive, caseVendor } from "./case.ts";

const FIRST_EID = 9;

export interface FarDrives {
  open(index: number): Promise<Drive>;
  /** Under a policy. Anything but `trusted` rejects. */
  attest(drive: Drive, options?: Partial<AttestOptions>): Promise<void>;
}

/** Serves drives from a second run of this program, so that their signing is not counted as the requester's CPU. */
export async function withFarDrives(count: number, use: (drives: FarDrives) => Promise<void>): Promise<void> {
  if (process.send) return serve(count);
  const child = fork(process.argv[1] ?? "");
  try {
    const [{ port, root }] = await once(child, "message");
    const open = (index: number) => openDrive(`mctp-tcp:127.0.0.1:${port},${FIRST_EID + index}`);
    const trust = trustStoreOf([root]);
    // It stays open, and so does the link, as in an agent.
    const first = await open(0);
    const enrolled = await attestDrive(first, { trust });
    const policy = { version: 1 as const, references: [referenceFrom(enrolled.verdict, { ...enrolled.evidence })] };
    const attest: FarDrives["attest"] = async (drive, options) => {
      const { verdict } = await attestDrive(drive, { trust, policy, ...options });
      if (verdict.verdict !== "trusted") throw new Error(JSON.stringify(verdict.reasons));
    };
    await use({ open, attest });
    await first.close();
  } finally {
    child.kill();
  }
}

async function serve(count: number): Promise<void> {
  const vendor = await caseVendor();
  const bus = new SimBus({ clock });
  for (let eid = FIRST_EID; eid < FIRST_EID + count; eid++)
    bus.attach(eid, (await caseDrive(vendor, clock, eid)).handle);
  const { port } = await bus.listen("127.0.0.1", 0);
  process.on("disconnect", () => process.exit());
  process.send?.({ port, root: vendor.rootPem });
}
