// Readers keep keys that they do not know, so a newer agent may add some.
import * as z from "zod/mini";
import { hex32, nonceKeys } from "./nonces.ts";
import { about, counter, open, time } from "./parts.ts";
import { verdictShape } from "./verdict.ts";

const state = z.enum(["online", "offline"]);
const identity = { serial: z.string(), model: z.string(), firmware: z.string() };

export const agentStatus = z.looseObject({
  state,
  resultKey: z.optional(about("The id of the key that signs results, once remote commands are on.", z.string())),
});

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
    sensorsC: about(
      "One for each of the eight sensors: null where the drive has none.",
      z.array(z.nullable(z.number())),
    ),
    availableSpare: about("Percent.", z.number()),
    spareThreshold: about("The percentage below which the drive itself warns.", z.number()),
    dataUnitsRead: about("In units of 512,000 bytes.", counter),
    dataUnitsWritten: about("In units of 512,000 bytes.", counter),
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
    smartAt: about("When the SMART log was read. Its keys are left out while the last read has failed.", time),
  }),
);

const ocp = open({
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

const wearForecast = open({
  daysLeft: about("Days of power-on time until `percentageUsed` reaches 100, at the recent rate.", z.number()),
  percentPerYear: z.number(),
  basisDays: about("The days of power-on time that the rate was measured over.", z.number()),
});

const healthReport = z.object({
  temperatureC: about("The composite temperature.", z.nullable(z.number())),
  temperatureMissing: about("Why `temperatureC` is null.", z.nullable(z.string())),
  percentageUsed: about("Of the rated endurance. It may pass 100.", z.number()),
  criticalWarnings: z.array(z.string()),
  functional: about("Null in band.", z.nullable(z.boolean())),
  resetRequired: about("Null in band.", z.nullable(z.boolean())),
  ...smartCounters.shape,
  ocp: z.optional(about("From the OCP log C0h, where the drive has it and the last read succeeded.", ocp)),
  wearForecast: z.optional(about("Left out until the history supports one.", wearForecast)),
  overThreshold: z.optional(about("The readings that have reached their limit and not recovered.", words)),
});
export type HealthReport = z.output<typeof healthReport>;

export const health = z.looseObject({ ...healthReport.shape, at: time });

export const attestation = z.looseObject({ ...verdictShape, at: time });

/** The evidence file's form. `decodeEvidence` checks it in full before it is judged. */
export const evidence = z.looseObject({
  format: z.string(),
  version: z.number(),
  exchanges: about("SPDM messages, in base64.", z.array(open({ request: z.string(), response: z.string() }))),
  chain: z.optional(about("The certificate chain in base64, where the exchanges do not hold it.", z.string())),
  algorithms: z.optional(open({ signature: z.string(), hash: z.string() })),
  identity: z.optional(about("What the drive said of itself. No signature covers it.", open(identity))),
  ...nonceKeys,
  at: time,
});

export const storedEvidence = z.looseObject({
  ...evidence.shape,
  nonce: about("What the drive was to sign: the value for `sideband verify --nonce`.", hex32),
});
