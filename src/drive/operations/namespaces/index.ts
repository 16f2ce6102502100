import { ALL_NAMESPACES } from "../../../nvme/commands.ts";
import { type Attachment, changeAttachment, deleteNamespace } from "../../../nvme/namespace-commands.ts";
import { MAX_LISTED_CONTROLLERS } from "../../../nvme/pages/namespaces/lists.ts";
import { InputError } from "../../../wire/errors.ts";
import { defineOperation, type Operation } from "../../operation.ts";
import { integerList, optional } from "../../parameters.ts";
import { changed, changeReport } from "./change-report.ts";
import { createNs } from "./create.ts";
import { format } from "./format.ts";
import { namespaceId, namespaceText, namespaceToChange, readController } from "./target.ts";

const deleteNs = defineOperation({
  name: "delete-ns",
  summary: "Delete a namespace and its data",
  example: "mctp:1,9 -n 2",
  parameters: { namespaceId },
  view: {},
  access: () => "admin",
  precondition: (drive, args) => namespaceToChange(drive, args.namespaceId),
  danger: (args) => `delete ${namespaceText(args.namespaceId)}, data included`,
  async run(drive, args, { change }) {
    const nsid = namespaceToChange(drive, args.namespaceId);
    const admin = await drive.admin();
    await change(() => admin.submit(deleteNamespace(nsid)));
    return changed(drive, nsid);
  },
  present: (result) => changeReport(result, `delete-ns: Success, deleted nsid:${result.nsid}`),
});

const controllers = optional(
  integerList({ help: "controller ids; by default the one addressed", short: "c" }, 0xffff, MAX_LISTED_CONTROLLERS),
);

function attachment(action: keyof typeof Attachment, summary: string) {
  return defineOperation({
    name: `${action}-ns`,
    summary,
    example: "mctp:1,9 -n 2 -c 0,1",
    parameters: { namespaceId, controllers },
    view: {},
    access: () => "admin",
    precondition(drive, args) {
      if (namespaceToChange(drive, args.namespaceId) !== ALL_NAMESPACES) return;
      throw new InputError("bad-argument", `${action}-ns takes one namespace at a time`);
    },
    async run(drive, args, { change }) {
      const nsid = namespaceToChange(drive, args.namespaceId);
      const ids = args.controllers ?? [(await readController(drive)).cntlid];
      const admin = await drive.admin();
      await change(() => admin.submit(changeAttachment(action, nsid, ids)));
      return changed(drive, nsid);
    },
    present: (result) => changeReport(result, `${action}-ns: Success, nsid:${result.nsid}`),
  });
}

const attachNs = attachment("attach", "Attach a namespace to controllers");

const detachNs = defineOperation({
  ...attachment("detach", "Detach a namespace from controllers, keeping its data"),
  danger: (args) =>
    `take ${namespaceText(args.namespaceId)} offline on ${args.controllers ? `controller ${args.controllers.join(", ")}` : "the addressed controller"}`,
});

export const namespaceOperations: readonly Operation[] = [createNs, deleteNs, attachNs, detachNs, format];
