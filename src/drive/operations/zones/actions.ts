import { ZoneAction, zoneManagementSend } from "../../../nvme/zones.ts";
import { hexNumber } from "../../../wire/bytes.ts";
import { InputError } from "../../../wire/errors.ts";
import { defineOperation, type Operation } from "../../operation.ts";
import { toggle } from "../../parameters.ts";
import { ioOf, namespaceId, startLba } from "./target.ts";

const actionParameters = {
  namespaceId,
  startLba,
  selectAll: toggle({ help: "act on every zone that can take the action", short: "a" }),
};
const openParameters = {
  ...actionParameters,
  zrwaa: toggle({ help: "give the zone a random write area", short: "r" }),
};

function zoneAction(verb: keyof typeof ZoneAction, summary: string, harm?: (zones: string) => string) {
  const action = ZoneAction[verb];
  return defineOperation<typeof actionParameters, Record<never, never>, { nsid: number; zcapc: number }>({
    name: `zns ${verb}-zone`,
    summary: `${summary} (in band)`,
    example: "/dev/nvme0n2 -s 0x2000",
    parameters: verb === "open" ? openParameters : actionParameters,
    view: {},
    access: () => "admin",
    precondition(drive, args) {
      ioOf(drive, args);
      // The drive would ignore the LBA, and act on far more than was meant.
      if (args.selectAll && args.startLba !== 0n) {
        throw new InputError("bad-argument", "give --start-lba or --select-all, not both");
      }
    },
    ...(harm && {
      danger: (args) => harm(args.selectAll ? "every zone" : `the zone at LBA ${hexNumber(args.startLba)}`),
    }),
    async run(drive, args, { change }) {
      const { nsid, submit } = ioOf(drive, args);
      const zrwaa = "zrwaa" in args && args.zrwaa === true;
      const command = zoneManagementSend({ nsid, startLba: args.startLba, action, all: args.selectAll, zrwaa });
      const { result } = await change(() => submit(command));
      return { nsid, zcapc: verb === "reset" ? Number(result & 1n) : 0 };
    },
    present({ nsid, zcapc }, { args }) {
      const [zone, all] = [args.startLba.toString(16), Number(args.selectAll)];
      return {
        json: () => ({ action, slba: args.startLba, all, zcapc, nsid }),
        text: () =>
          verb === "open"
            ? `zns-open-zone: Success zone slba:${zone} nsid:${nsid}`
            : `zns-${verb}-zone: Success, action:${action} zone:${zone} all:${all} zcapc:${zcapc} nsid:${nsid}`,
      };
    },
  });
}

export const zoneActions: readonly Operation[] = [
  zoneAction("open", "Open a zone"),
  zoneAction("close", "Close a zone"),
  zoneAction("finish", "Mark a zone as full", (zones) => `finish ${zones}, ending all writes until a reset`),
  zoneAction("reset", "Erase a zone and rewind its write pointer", (zones) => `erase ${zones}`),
  zoneAction("offline", "Take a read-only zone offline", (zones) => `take ${zones} offline, losing its data`),
];
