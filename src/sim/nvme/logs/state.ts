export type LogState = object;

export function initialLogState(): LogState {
  return {};
}
