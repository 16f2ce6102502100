import { changesClearedBy } from "../../mi/health-changes.ts";
import { type Configurable, type RecordingDevice, takingNoData } from "./handler.ts";

export const healthStatusChange: Configurable = {
  get: takingNoData(() => ({})),
  set: takingNoData(({ dword1 }, { model }) => {
    model.changeFlags &= ~changesClearedBy(dword1);
    return {};
  }),
};

/** Sets change flags for the subsystem and for each controller. */
export function flagChanges({ model, endpoint: { controllerChanges } }: RecordingDevice, flags: number): void {
  model.changeFlags |= flags;
  for (const { id } of model.controllers) controllerChanges.set(id, (controllerChanges.get(id) ?? 0) | flags);
}
