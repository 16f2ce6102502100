// The drives that may be put in a bay, and the policy that tells the good ones.
import { referenceFrom } from "../../src/attest/policy/enroll.ts";
import type { Reference } from "../../src/attest/policy/policy.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { driveOn } from "../../src/drive/open.ts";
import { SimBus } from "../../src/sim/bus.ts";
import type { SimDrive } from "../../src/sim/drive.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { badSignature, replayedReply, type SpdmFault } from "../../src/sim/spdm/faults.ts";
import { createSimVendor, type SimSpdmOptions, type SimVendor } from "../../src/sim/spdm/index.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";

export const RELEASES = ["1.0.0", "2.0.0"];
export const UNRELEASED = "2.0.1";

type Algorithms = Pick<SimVendor, "signature" | "hash">;

export interface Maker {
  vendor: SimVendor;
  /** It has the vendor's names, and is in no trust store. */
  forger: SimVendor;
  reference: Reference;
}

export interface Design {
  maker: Maker;
  profile: "healthy" | "mctp-spdm";
  spdm?: Partial<SimSpdmOptions>;
}

export interface Specimen {
  kind: "good" | "counterfeit" | "tampered" | "bad signature" | "replaying";
  /** Its model and keys. Copies of a genuine drive share that drive's. */
  device: SimDrive;
  faults: SpdmFault[];
}

export async function createMaker(algorithms: Algorithms, { bindSerial }: { bindSerial: boolean }): Promise<Maker> {
  const [vendor, forger] = [await steadyVendor(algorithms), await steadyVendor(algorithms)];
  const sample = await createSimDrive({ profile: "healthy", eid: 9, clock, vendor });
  const references: Reference[] = [];
  for (const release of RELEASES) {
    (await sample.spdm()).setFirmware(release);
    references.push(referenceFrom(await attestOnce(sample, vendor), { identity: sample.model.identity }));
  }
  const sets = references.map(({ sets: [set] }, index) => ({ ...set, name: RELEASES[index] }));
  return { vendor, forger, reference: { ...references[0], minSpdmVersion: undefined, bindSerial, sets } };
}

/** Two good drives, and bad ones, most of which claim to be the first good one. */
export async function createStock(bay: string, { maker, profile, spdm }: Design): Promise<Specimen[]> {
  const make = async (letter: string, vendor: SimVendor, kind: SimSpdmOptions["kind"] = "genuine") => {
    const serial = `${bay}-${letter}`;
    const device = await createSimDrive({ profile, eid: 9, clock, vendor, serial, spdm: { ...spdm, kind } });
    await device.spdm();
    return device;
  };
  const first = await make("A", maker.vendor);
  const replay = replayedReply();
  // It records the genuine drive's replies once, here, so that it never gives a fresh one in a bay.
  (await first.spdm()).faults.push(replay);
  await attestOnce(first, maker.vendor);
  return [
    { kind: "good", device: first, faults: [] },
    { kind: "good", device: await make("B", maker.vendor), faults: [] },
    { kind: "counterfeit", device: await make("A", maker.forger), faults: [] },
    { kind: "tampered", device: await make("C", maker.vendor, "tampered"), faults: [] },
    { kind: "bad signature", device: first, faults: [badSignature()] },
    { kind: "replaying", device: first, faults: [replay] },
  ];
}

async function attestOnce(device: SimDrive, vendor: SimVendor) {
  const bus = new SimBus({ clock });
  bus.attach(device.eid, device.handle);
  const drive = driveOn(bus.endpoint(device.eid), { clock });
  const { verdict } = await attestDrive(drive, { trust: trustStoreOf([vendor.rootDer]) });
  await drive.close();
  return verdict;
}

/** An ECDSA certificate takes one of three lengths. Keeping to one keeps a chain's packets the same in every run. */
const isSteady = ({ length }: Uint8Array) => length % 3 === 0;

async function steadyVendor(algorithms: Algorithms): Promise<SimVendor> {
  const vendor = await createSimVendor(algorithms);
  if (!isSteady(vendor.rootDer) || !isSteady(vendor.intermediateDer)) return steadyVendor(algorithms);
  const issueLeaf: SimVendor["issueLeaf"] = async (...request) => {
    const leaf = await vendor.issueLeaf(...request);
    return isSteady(leaf) ? leaf : issueLeaf(...request);
  };
  return { ...vendor, issueLeaf };
}
