export interface FeatureState {
  /** What Set Features has changed, by controller, feature and selector. */
  current: Record<string, number>;
  saved: Record<string, number>;
  /** What the Timestamp feature adds to the monotonic clock. */
  timestampOffsetMs: number;
}

export function initialFeatureState(): FeatureState {
  return { current: {}, saved: {}, timestampOffsetMs: 0 };
}
