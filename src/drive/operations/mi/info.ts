import { getEndpointId, getMessageTypes, getUuid, getVersions } from "../../../mctp/control.ts";
import { BASE_SPECIFICATION } from "../../../mctp/control-messages.ts";
import { MessageType } from "../../../mctp/endpoint.ts";
import { MAX_CONTROLLER_ID } from "../../../mi/controller-health.ts";
import { REPLY_WAIT_MS } from "../../../mi/endpoint.ts";
import { hexNumber } from "../../../wire/bytes.ts";
import { SidebandError } from "../../../wire/errors.ts";
import type { Drive } from "../../drive.ts";
import { defineOperation, readOnly } from "../../operation.ts";
import { choice, integer, optional, withDefault } from "../../parameters.ts";
import { readSubsystemHealth } from "./health.ts";
import { outlineReport } from "./outline.ts";
import {
  describeBufferCommands,
  describeController,
  describeOptionalCommands,
  describePort,
  describeSubsystem,
  inTurn,
  listControllers,
} from "./structures.ts";

export const info = defineOperation({
  name: "mi info",
  summary: "Show the subsystem, its ports, its health and its MCTP endpoint",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: readOnly,
  async run(drive) {
    const subsystem = await describeSubsystem(drive);
    return {
      ...subsystem,
      controllerIds: await listControllers(drive),
      ports: await inTurn(Array(subsystem.portCount).keys(), (port) => describePort(drive, port)),
      health: await readSubsystemHealth(drive),
      mctp: await describeEndpoint(drive),
    };
  },
  present: outlineReport,
});

/** A control query that fails is null, and is named in `problems`: it must not hide what NVMe-MI has told. */
async function describeEndpoint({ ports: { mctp }, settings: { clock, timeoutMs = REPLY_WAIT_MS } }: Drive) {
  if (!mctp) return null;
  const options = { clock, timeoutMs };
  const problems: string[] = [];
  const noted = (error: unknown): null => {
    if (!(error instanceof SidebandError)) throw error;
    problems.push(error.message);
    return null;
  };
  const nameOf = (type: number): string =>
    Object.entries(MessageType).find(([, code]) => code === type)?.[0] ?? hexNumber(type, 2);
  return {
    eid: await getEndpointId(mctp, options).catch(noted),
    uuid: await getUuid(mctp, options).catch(noted),
    versions: await getVersions(mctp, BASE_SPECIFICATION, options).catch(noted),
    messageTypes: (await getMessageTypes(mctp, options).catch(noted))?.map(nameOf) ?? null,
    problems,
  };
}

export const controllers = defineOperation({
  name: "mi controllers",
  summary: "List the controllers, with their ports and PCI ids",
  example: "mctp:1,9",
  parameters: {},
  view: {},
  access: readOnly,
  run: async (drive) => ({
    controllers: await inTurn(await listControllers(drive), (id) => describeController(drive, id)),
  }),
  present: outlineReport,
});

export const readData = defineOperation({
  name: "mi read-data",
  summary: "Show one NVMe-MI data structure",
  example: "mctp:1,9 --type port --port 1",
  parameters: {
    type: choice({ help: "the structure" }, [
      "subsystem",
      "port",
      "controller-list",
      "controller",
      "optional-commands",
      "buffer-commands",
    ]),
    port: withDefault(integer({ help: "the port to describe" }, 0xff), 0),
    controllerId: optional(
      integer(
        { help: "the controller to describe or to list from, instead of the first", short: "c" },
        MAX_CONTROLLER_ID,
      ),
    ),
  },
  view: {},
  access: readOnly,
  async run(drive, { type, port, controllerId }): Promise<object> {
    const chosen = async (): Promise<number> => controllerId ?? (await listControllers(drive))[0] ?? 0;
    switch (type) {
      case "subsystem":
        return describeSubsystem(drive);
      case "port":
        return describePort(drive, port);
      case "controller-list":
        return { controllerIds: await listControllers(drive, controllerId) };
      case "controller":
        return describeController(drive, await chosen());
      case "optional-commands":
        return describeOptionalCommands(drive, await chosen());
      case "buffer-commands":
        return describeBufferCommands(drive);
    }
  },
  present: outlineReport,
});
