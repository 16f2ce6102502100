export interface Figure {
  what: string;
  value: number;
  unit: string;
  /** The target, in the same unit. A figure with neither is only shown. */
  atMost?: number;
  atLeast?: number;
  note?: string;
}

/** Prints one figure. A missed target makes the benchmark exit with 1. */
export function report({ what, value, unit, atMost, atLeast, note }: Figure): void {
  const met = value <= (atMost ?? value) && value >= (atLeast ?? value);
  const bound = atMost ?? atLeast;
  const target = bound === undefined ? "" : `target ${shown(bound)} or ${atMost === undefined ? "more" : "less"}`;
  const outcome = met ? target && "met" : "MISSED";
  console.log(`  ${what}: ${[`${shown(value)} ${unit}`, target, outcome, note].filter(Boolean).join("; ")}`);
  if (!met) process.exitCode = 1;
}

function shown(value: number): string {
  return value.toLocaleString("en-US", { maximumFractionDigits: value < 100 ? 2 : 0 });
}
