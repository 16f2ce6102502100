import { createHash } from "node:crypto";
import { Fna } from "../nvme/namespace-commands.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError } from "../wire/errors.ts";
import { printable } from "../wire/text.ts";
import { SimDrive } from "./drive.ts";
import { type Fault, silence } from "./faults.ts";
import { initialFeatureState } from "./nvme/features/state.ts";
import { initialLogState } from "./nvme/logs/state.ts";
import { initialMaintenanceState } from "./nvme/maintenance/state.ts";
import type { DriveModel } from "./nvme/model.ts";
import type { SimSpdmOptions } from "./spdm/index.ts";

interface Profile {
  description: string;
  /** How it differs from a healthy drive. */
  model?: Partial<DriveModel>;
  spdmKind?: SimSpdmOptions["kind"];
  fault?: () => Fault;
}

export const PROFILES = {
  healthy: { description: "A genuine drive in good health" },
  worn: {
    description: "A genuine drive that is hot and worn",
    model: {
      temperatureC: 78,
      wear: { percentageUsed: 97, availableSpare: 4, spareThreshold: 10, readOnly: false },
      counters: {
        data_units_read: 31_204_118_530n,
        data_units_written: 13_280_441_906n,
        host_read_commands: 412_870_334_219n,
        host_write_commands: 187_552_903_144n,
        controller_busy_time: 1_204_377n,
        power_cycles: 212n,
        power_on_hours: 43_105n,
        unsafe_shutdowns: 37n,
        media_errors: 118n,
        warning_temp_time: 5_312,
      },
    },
  },
  multi: {
    description: "Three controllers, with private, shared and unattached namespaces",
    model: {
      controllers: [{ id: 0 }, { id: 1 }, { id: 2 }],
      namespaces: [
        { id: 1, blocks: 1_875_369_132n, blockSize: 512, controllers: [0] },
        { id: 2, blocks: 234_421_141n, blockSize: 4096, controllers: [0, 1], nmic: 1 },
        { id: 3, blocks: 26_214_400n, blockSize: 4096, controllers: [2] },
        { id: 5, blocks: 2_097_152n, blockSize: 512, controllers: [] },
      ],
      format: { commandMs: 200, backgroundMs: 3000, fna: Fna.cryptographicErase },
    },
  },
  zoned: {
    description: "A drive with one zoned namespace",
    model: {
      namespaces: [{ id: 1, blocks: 2n ** 28n, blockSize: 4096, controllers: [0], zoned: { zoneBlocks: 2n ** 19n } }],
    },
  },
  counterfeit: { description: "Its certificates do not come from the vendor", spdmKind: "counterfeit" },
  tampered: { description: "A genuine drive whose firmware was changed", spdmKind: "tampered" },
  "no-spdm": { description: "A drive without SPDM", model: { spdmOver: { storage: false, mctp: false } } },
  "mctp-spdm": {
    description: "A drive with SPDM only as MCTP message type 5",
    model: { spdmOver: { storage: false, mctp: true } },
  },
  silent: { description: "A drive that never answers", fault: silence },
} satisfies Record<string, Profile>;

export type ProfileName = keyof typeof PROFILES;

export interface SimDriveOptions {
  /** A key of PROFILES. */
  profile: string;
  eid: number;
  clock: Clock;
  /** By default from the EID: SIM0009. */
  serial?: string | undefined;
  vendor?: SimSpdmOptions["vendor"] | undefined;
  spdm?: Partial<SimSpdmOptions> | undefined;
}

export async function createSimDrive(options: SimDriveOptions): Promise<SimDrive> {
  const { eid, clock, vendor, serial = `SIM${String(eid).padStart(4, "0")}` } = options;
  const profile = profileNamed(options.profile);
  const model = { ...healthyModel(serial), ...structuredClone(profile.model) };
  const createSpdm = async () => {
    const { createSimSpdm } = await import("./spdm/index.ts");
    const { serial, model: name, firmware } = model.identity;
    const kind = profile.spdmKind ?? "genuine";
    return createSimSpdm({ serial, model: name, firmware, kind, ...(vendor && { vendor }), ...options.spdm });
  };
  const drive = new SimDrive({ eid, clock, model, createSpdm });
  if (profile.fault) drive.addFault(profile.fault());
  return drive;
}

export function profileNamed(name: string): Profile {
  if (Object.hasOwn(PROFILES, name)) return PROFILES[name as ProfileName];
  throw new InputError("bad-profile", `there is no simulator profile "${printable(name)}"`, {
    hint: `Choose one of: ${Object.keys(PROFILES).join(", ")}.`,
  });
}

function healthyModel(serial: string): DriveModel {
  const uuid = Uint8Array.from(createHash("sha256").update(serial).digest().subarray(0, 16));
  return {
    // PCI never gives the id FFFFh to a vendor.
    identity: { serial, model: "Sideband Simulated NVMe", firmware: "1.0.0", vendorId: 0xffff, deviceId: 1, uuid },
    capacityBytes: 3_840_755_982_336n,
    temperatureC: 41,
    sensorFailed: false,
    warningTemperatureC: 70,
    criticalTemperatureC: 85,
    wear: { percentageUsed: 3, availableSpare: 100, spareThreshold: 10, readOnly: false },
    counters: {
      data_units_read: 918_273_645n,
      data_units_written: 410_529_377n,
      host_read_commands: 12_004_518_220n,
      host_write_commands: 5_731_960_483n,
      controller_busy_time: 36_412n,
      power_cycles: 24n,
      power_on_hours: 6_210n,
      unsafe_shutdowns: 2n,
    },
    functional: true,
    changeFlags: 0,
    controllers: [{ id: 0 }],
    namespaces: [{ id: 1, blocks: 3_750_738_264n, blockSize: 512, controllers: [0] }],
    format: { commandMs: 200, backgroundMs: 0, fna: Fna.cryptographicErase },
    logs: initialLogState(),
    maintenance: initialMaintenanceState(),
    features: initialFeatureState(),
    spdmOver: { storage: true, mctp: true },
  };
}
