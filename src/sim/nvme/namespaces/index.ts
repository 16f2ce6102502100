import { AdminOpcode, ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { Attachment, Fna, Management, newNamespaceLayout } from "../../../nvme/namespace-commands.ts";
import { SelfTestResult } from "../../../nvme/pages/maintenance/self-test-log.ts";
import { lbaFormatIndex } from "../../../nvme/pages/namespaces/id-ns.ts";
import { controllerListLayout } from "../../../nvme/pages/namespaces/lists.ts";
import { Status } from "../../../nvme/status.ts";
import { sleep } from "../../../wire/clock.ts";
import type { AdminHandler, Area } from "../handler.ts";
import { abortSelfTestOf } from "../maintenance/self-test.ts";
import { bytesOf, MAX_NAMESPACES, SHARED, shapeOf } from "./formats.ts";
import { IDENTIFY_HANDLERS, namespacesIn, percentLeftToFormat } from "./identify.ts";

const FORMAT_AND_MANAGEMENT = 0x000a;
const EXTENDED_METADATA = 0x10;
const CRYPTOGRAPHIC_ERASE = 2;

const create: AdminHandler = ({ cdw11, data }, { model }) => {
  if (data.length !== newNamespaceLayout.size || cdw11 >>> 24 !== 0) return { status: Status.invalidField };
  const { nsze, ncap, flbas, dps, nmic } = newNamespaceLayout.decode(data);
  const shape = shapeOf(lbaFormatIndex(flbas), (flbas & EXTENDED_METADATA) !== 0, dps);
  if (!shape) return { status: Status.invalidFormat };
  if (nsze === 0n || ncap !== nsze) return { status: Status.invalidField };
  const namespace = { ...shape, blocks: nsze, nmic, controllers: [] };
  const needed = [...model.namespaces, namespace].reduce((sum, one) => sum + bytesOf(one), 0n);
  if (needed > model.capacityBytes) return { status: Status.namespaceInsufficientCapacity };
  let id = 1;
  while (model.namespaces.some((other) => other.id === id)) id++;
  if (id > MAX_NAMESPACES) return { status: Status.namespaceIdUnavailable };
  model.namespaces.push({ id, ...namespace });
  return { result: BigInt(id) };
};

const remove: AdminHandler = ({ nsid }, device) => {
  const { model } = device;
  const targets = model.namespaces.filter(({ id }) => nsid === id || nsid === ALL_NAMESPACES);
  if (nsid !== ALL_NAMESPACES && targets.length === 0) return { status: Status.invalidField };
  abortSelfTestOf(device, targets, SelfTestResult.namespaceRemoved);
  model.namespaces = model.namespaces.filter((namespace) => !targets.includes(namespace));
  return {};
};

const MANAGEMENT: Record<number, AdminHandler> = { [Management.create]: create, [Management.delete]: remove };

const changeAttachment: AdminHandler = ({ nsid, cdw10, data }, { model }) => {
  const namespace = model.namespaces.find(({ id }) => id === nsid);
  const action = cdw10 & 0xf;
  if (!namespace || action > Attachment.detach || data.length !== controllerListLayout.size) {
    return { status: Status.invalidField };
  }
  const list = controllerListLayout.decode(data);
  const ids = [...new Set(list.ids.slice(0, list.count))];
  if (ids.length !== list.count || !ids.every((id) => model.controllers.some((controller) => controller.id === id))) {
    return { status: Status.controllerListInvalid };
  }
  const { controllers, nmic = 0 } = namespace;
  if (action === Attachment.detach) {
    if (!ids.every((id) => controllers.includes(id))) return { status: Status.namespaceNotAttached };
    namespace.controllers = controllers.filter((id) => !ids.includes(id));
    return {};
  }
  if (ids.some((id) => controllers.includes(id))) return { status: Status.namespaceAlreadyAttached };
  if (!(nmic & SHARED) && controllers.length + ids.length > 1) return { status: Status.namespaceIsPrivate };
  controllers.push(...ids);
  return {};
};

const format: AdminHandler = async ({ nsid, controllerId, cdw10 }, device) => {
  const { model, clock } = device;
  const { fna, commandMs, backgroundMs } = model.format;
  const ses = (cdw10 >> 9) & 7;
  if (ses > CRYPTOGRAPHIC_ERASE || (ses === CRYPTOGRAPHIC_ERASE && !(fna & Fna.cryptographicErase))) {
    return { status: Status.invalidField };
  }
  const lbaf = (cdw10 & 0x0f) | ((cdw10 >> 8) & 0x30);
  const shape = shapeOf(lbaf, (cdw10 & EXTENDED_METADATA) !== 0, (cdw10 >> 5) & 0x0f);
  if (!shape) return { status: Status.invalidFormat };
  const named = namespacesIn("attached", model, controllerId).filter(({ id }) => [id, ALL_NAMESPACES].includes(nsid));
  if (named.length === 0 && nsid !== ALL_NAMESPACES) return { status: Status.invalidNamespace };
  const targets = fna & (ses === 0 ? Fna.formatHitsAll : Fna.eraseHitsAll) ? model.namespaces : named;
  if (targets.some((namespace) => percentLeftToFormat(namespace, device) > 0))
    return { status: Status.formatInProgress };

  abortSelfTestOf(device, targets, SelfTestResult.format);
  const formattedAt = clock.monotonic() + commandMs + backgroundMs;
  for (const namespace of targets) {
    Object.assign(namespace, shape, { blocks: bytesOf(namespace) / BigInt(shape.blockSize), formattedAt });
  }
  await sleep(clock, commandMs);
  return {};
};

export const namespaceArea: Area = {
  commands: {
    [AdminOpcode.namespaceManagement]: (request, device) =>
      MANAGEMENT[request.cdw10 & 0xf]?.(request, device) ?? { status: Status.invalidField },
    [AdminOpcode.namespaceAttachment]: changeAttachment,
    [AdminOpcode.formatNvm]: format,
  },
  identify: IDENTIFY_HANDLERS,
  controller: ({ model }) => ({ oacs: FORMAT_AND_MANAGEMENT, fna: model.format.fna, nn: MAX_NAMESPACES }),
};
