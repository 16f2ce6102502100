import { diagnose, diagnoseDiscovery } from "../../drive/doctor.ts";
import { table } from "../../wire/table.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  name: "doctor",
  summary: "Show which back ends work on this host, and what to do about the others",
  example: "",
  positionals: [],
  options: {},
  async run() {
    const backEnds = diagnose();
    const discovery = await diagnoseDiscovery();
    const rows = [...backEnds, { backEnd: "discovery", ...discovery }].flatMap(({ backEnd, works, detail, advice }) => [
      [backEnd, works ? "works" : "no", detail],
      ...(advice ? [["", "", advice]] : []),
    ]);
    return { json: () => ({ backEnds, discovery }), text: () => table(rows) };
  },
});
