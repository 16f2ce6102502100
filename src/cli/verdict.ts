import { repeated, string } from "../drive/parameters.ts";

export { verdictReport } from "../drive/verdict-report.ts";

export const trustOption = repeated(
  string({ help: "a file or folder of root certificates, or sim: for the root of sim: drives" }, "PATH"),
);
