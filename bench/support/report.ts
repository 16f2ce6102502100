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

type Pair = readonly [small: number, large: number];

/** The target is that a cost grows no faster than the count of drives. */
export function reportGrowth(what: string, counts: Pair, costs: Pair, unit: string): void {
  const note = costs.map((cost, index) => `${shown(cost)} ${unit} for ${shown(counts[index] ?? 0)}`).join(", ");
  report({ what, value: costs[1] / costs[0], unit: "times as much", atMost: counts[1] / counts[0], note });
}
