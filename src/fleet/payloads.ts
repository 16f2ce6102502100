// Readers keep keys that they do not know, so a newer agent may add some.
import * as z from "zod/mini";

const time = z.iso.datetime();
/** May pass 2^53. */
const counter = z.string().check(z.regex(/^\d{1,39}$/));
const state = z.enum(["online", "offline"]);
const reasons = z.array(z.object({ code: z.string(), message: z.string() }));
const identity = { serial: z.string(), model: z.string(), firmware: z.string() };

export const agentStatus = z.looseObject({ state });

export const driveStatus = z.looseObject({ state, at: time });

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

export const health = z.looseObject({
  temperatureC: z.nullable(z.number()),
  temperatureMissing: z.nullable(z.string()),
  percentageUsed: z.number(),
  criticalWarnings: z.array(z.string()),
  functional: z.nullable(z.boolean()),
  resetRequired: z.nullable(z.boolean()),
  ...smartCounters.shape,
  at: time,
});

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
