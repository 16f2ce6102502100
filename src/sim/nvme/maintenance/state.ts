export type MaintenanceState = object;

export function initialMaintenanceState(): MaintenanceState {
  return {};
}
