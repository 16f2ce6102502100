export interface LogState {
  /** Commands that failed since the drive was made: how many, and the last of them, newest first. */
  failures: { count: number; newest: { opcode: number; nsid: number; status: number }[] };
  /** Each temperature sensor's distance from the composite temperature. */
  sensorOffsetsC: number[];

  telemetry: { hostGeneration: number; controllerGeneration: number; controllerAvailable: boolean };
}

export function initialLogState(): LogState {
  return {
    failures: { count: 0, newest: [] },
    sensorOffsetsC: [0, 6, -4],
    telemetry: { hostGeneration: 0, controllerGeneration: 1, controllerAvailable: true },
  };
}
