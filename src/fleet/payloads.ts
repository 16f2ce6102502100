// Readers keep keys that they do not know, so a newer agent may add some.
import * as z from "zod/mini";

/** The text goes into the generated JSON Schemas. */
export function about<Schema extends z.ZodMiniType>(description: string, schema: Schema): Schema {
  return schema.check(z.describe(description));
}

const time = z.iso.datetime();
/** May pass 2^53. */
export const counter = z.string().check(z.regex(/^\d{1,39}$/));
const state = z.enum(["online", "offline"]);
const reasons = z.array(z.object({ code: z.string(), message: z.string() }));
const identity = { serial: z.string(), model: z.string(), firmware: z.string() };

export const agentStatus = z.looseObject({ state });

export const driveStatus = z.looseObject({ state, at: time });

const words = z.array(z.string());
const hostProfile = z.object({
  nbft: z.array(
    z.looseObject({
      table: z.string(),
      hostNqn: z.string(),
      subsystems: z.array(
        z.looseObject({
          nqn: z.string(),
          transport: z.string(),
          securityProfile: about("The `index` of its profile. Null where it has none.", z.nullable(z.number())),
        }),
      ),
      securityProfiles: z.array(
        z.looseObject({
          index: z.number(),
          authentication: about("`not supported`, `supported` or `required`.", z.string()),
          authenticationProtocols: words,
          secureChannel: about("`not supported`, `supported` or `required`.", z.string()),
          secureChannelAlgorithms: words,
          cipherSuites: words,
          dhGroups: words,
          hashFunctions: words,
          secretConfigured: z.boolean(),
        }),
      ),
    }),
  ),
});
export type HostProfile = z.output<typeof hostProfile>;

export const host = z.looseObject({ ...hostProfile.shape, at: time });

export const inventory = z.looseObject({
  ...identity,
  vendorId: z.number(),
  capacityBytes: z.nullable(counter),
  address: z.string(),
  at: time,
});

/** All left out when the last SMART read failed. */
const smartCounters = z.partial(
  z.object({
    sensorsC: z.array(z.nullable(z.number())),
    availableSpare: z.number(),
    spareThreshold: z.number(),
    dataUnitsRead: counter,
    dataUnitsWritten: counter,
    hostReadCommands: counter,
    hostWriteCommands: counter,
    controllerBusyMinutes: counter,
    powerCycles: counter,
    powerOnHours: counter,
    unsafeShutdowns: counter,
    mediaErrors: counter,
    errorLogEntries: counter,
    warningTemperatureMinutes: z.number(),
    criticalTemperatureMinutes: z.number(),
    smartAt: time,
  }),
);

const ocp = z.object({
  mediaBytesWritten: counter,
  mediaBytesRead: counter,
  badUserBlocks: counter,
  badSystemBlocks: counter,
  xorRecoveries: counter,
  uncorrectableReadErrors: counter,
  softEccErrors: counter,
  endToEndDetectedErrors: z.number(),
  endToEndCorrectedErrors: z.number(),
  maxEraseCount: z.number(),
  minEraseCount: z.number(),
  thermalThrottlingEvents: z.number(),
  throttlingStatus: about("0 while the drive is not throttled.", z.number()),
  pcieCorrectableErrors: counter,
  incompleteShutdowns: z.number(),
  freeBlocksPercent: z.number(),
  capacitorHealth: z.number(),
  at: time,
});

const wearForecast = z.object({
  daysLeft: about("Days of power-on time until `percentageUsed` reaches 100, at the recent rate.", z.number()),
  percentPerYear: z.number(),
  basisDays: about("The days of power-on time that the rate was measured over.", z.number()),
});

const healthReport = z.object({
  temperatureC: z.nullable(z.number()),
  temperatureMissing: z.nullable(z.string()),
  percentageUsed: z.number(),
  criticalWarnings: z.array(z.string()),
  functional: z.nullable(z.boolean()),
  resetRequired: z.nullable(z.boolean()),
  ...smartCounters.shape,
  ocp: z.optional(about("From the OCP log C0h, where the drive has it and the last read succeeded.", ocp)),
  wearForecast: z.optional(about("Left out until the history supports one.", wearForecast)),
  overThreshold: z.optional(about("The readings that have reached their limit and not recovered.", words)),
});
export type HealthReport = z.output<typeof healthReport>;

export const health = z.looseObject({ ...healthReport.shape, at: time });

export const attestation = z.looseObject({
  verdict: z.enum(["trusted", "authentic", "untrusted", "unknown"]),
  reasons,
  warnings: reasons,
  spdmVersion: z.nullable(z.string()),
  fresh: z.boolean(),
  measurements: z.array(z.object({ index: z.number(), value: z.string() })),
  at: time,
});

/** The evidence file's form. `decodeEvidence` checks it in full before it is judged. */
export const evidence = z.looseObject({
  format: z.string(),
  version: z.number(),
  exchanges: z.array(z.object({ request: z.string(), response: z.string() })),
  identity: z.optional(z.object(identity)),
  at: time,
});
