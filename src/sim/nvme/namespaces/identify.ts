import { createHash } from "node:crypto";
import { ALL_NAMESPACES, Cns, IDENTIFY_SIZE } from "../../../nvme/commands.ts";
import { CommandSetCns, Fpi, flbasOf } from "../../../nvme/namespace-commands.ts";
import { idNsLayout } from "../../../nvme/pages/namespaces/id-ns.ts";
import {
  controllerListLayout,
  DESCRIPTORS,
  descriptorListLayout,
  namespaceListLayout,
} from "../../../nvme/pages/namespaces/lists.ts";
import { Status } from "../../../nvme/status.ts";
import { ZONED_CSI } from "../../../nvme/zones.ts";
import { concat } from "../../../wire/bytes.ts";
import type { AdminHandler, Device } from "../handler.ts";
import { controllerIdsFrom, type DriveModel, type SimNamespace } from "../model.ts";
import { bytesOf, formatIndexOf, LBA_FORMATS, MAX_NAMESPACES } from "./formats.ts";

/** Both ways to carry metadata, and every type and place of protection. */
const CAPABILITIES = { nlbaf: LBA_FORMATS.length - 1, lbafs: LBA_FORMATS, mc: 0x03, dpc: 0x1f };

type Scope = "attached" | "allocated";

export function namespacesIn(scope: Scope, { namespaces }: DriveModel, controllerId: number): SimNamespace[] {
  return namespaces.filter(({ controllers }) => scope === "allocated" || controllers.includes(controllerId));
}

export function percentLeftToFormat({ formattedAt = 0 }: SimNamespace, { model, clock }: Device): number {
  const { commandMs, backgroundMs } = model.format;
  const leftMs = formattedAt - clock.monotonic();
  return leftMs > 0 ? Math.min(100, Math.ceil((100 * leftMs) / (commandMs + backgroundMs))) : 0;
}

const csiOf = ({ zoned }: SimNamespace): number => (zoned ? ZONED_CSI : 0);

function nguidOf({ identity }: DriveModel, { id }: SimNamespace): Uint8Array {
  return createHash("sha256").update(`${identity.serial}/${id}`).digest().subarray(0, DESCRIPTORS.nguid.nidl);
}

function identifyNamespace(scope: Scope): AdminHandler {
  return ({ nsid, controllerId }, device) => {
    if (nsid === ALL_NAMESPACES && scope === "attached") return { data: idNsLayout.encode(CAPABILITIES) };
    if (nsid === 0 || nsid > MAX_NAMESPACES) return { status: Status.invalidNamespace };
    const namespace = namespacesIn(scope, device.model, controllerId).find(({ id }) => id === nsid);
    if (!namespace) return { data: new Uint8Array(IDENTIFY_SIZE) };
    const { blocks, metadata, dps = 0, nmic = 0 } = namespace;
    const data = idNsLayout.encode({
      ...CAPABILITIES,
      nsze: blocks,
      ncap: blocks,
      nuse: blocks,
      flbas: flbasOf(formatIndexOf(namespace), Number(metadata?.extended ?? false)),
      dps,
      nmic,
      fpi: Fpi.supported | percentLeftToFormat(namespace, device),
      nvmcap: bytesOf(namespace),
      nguid: nguidOf(device.model, namespace),
    });
    return { data };
  };
}

function listNamespaces(scope: Scope, ofCommandSet = false): AdminHandler {
  return ({ nsid, controllerId, cdw11 }, { model }) => {
    if (nsid >= ALL_NAMESPACES - 1) return { status: Status.invalidNamespace };
    const ids = namespacesIn(scope, model, controllerId)
      .filter((namespace) => namespace.id > nsid && (!ofCommandSet || csiOf(namespace) === cdw11 >>> 24))
      .map(({ id }) => id);
    return { data: namespaceListLayout.encode({ ids: ids.sort((a, b) => a - b) }) };
  };
}

const descriptors: AdminHandler = ({ nsid, controllerId }, { model }) => {
  const namespace = namespacesIn("attached", model, controllerId).find(({ id }) => id === nsid);
  if (!namespace) return { status: Status.invalidNamespace };
  const descriptor = ({ nidt }: { nidt: number }, id: Uint8Array) => Uint8Array.of(nidt, id.length, 0, 0, ...id);
  const list = concat(
    descriptor(DESCRIPTORS.nguid, nguidOf(model, namespace)),
    descriptor(DESCRIPTORS.csi, Uint8Array.of(csiOf(namespace))),
  );
  return { data: descriptorListLayout.encode({ list }) };
};

const controllerList = (ids: number[]) => ({ data: controllerListLayout.encode({ count: ids.length, ids }) });

export const IDENTIFY_HANDLERS: Record<number, AdminHandler> = {
  [Cns.namespace]: identifyNamespace("attached"),
  [Cns.allocatedNamespace]: identifyNamespace("allocated"),
  [Cns.activeNamespaces]: listNamespaces("attached"),
  [Cns.allocatedNamespaces]: listNamespaces("allocated"),
  [CommandSetCns.activeNamespaces]: listNamespaces("attached", true),
  [CommandSetCns.allocatedNamespaces]: listNamespaces("allocated", true),
  [Cns.namespaceDescriptors]: descriptors,
  [Cns.controllers]: ({ cdw10 }, { model }) => controllerList(controllerIdsFrom(model, cdw10 >>> 16)),
  [Cns.namespaceControllers]: ({ nsid, cdw10 }, { model }) => {
    if (nsid === ALL_NAMESPACES) return { status: Status.invalidField };
    const attached = model.namespaces.find(({ id }) => id === nsid)?.controllers ?? [];
    return controllerList(controllerIdsFrom(model, cdw10 >>> 16).filter((id) => attached.includes(id)));
  },
};
