export type FeatureState = object;

export function initialFeatureState(): FeatureState {
  return {};
}
