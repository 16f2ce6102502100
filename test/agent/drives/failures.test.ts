import { Failures } from "../../../src/agent/drives/failures.ts";
import { TransportError } from "../../../src/wire/errors.ts";

test("a hint is logged unless it names a flag of the command line", () => {
  const hints = [];
  const failures = new Failures("mctp:1,9", { warn: ({ hint }) => hints.push(hint) });
  for (const hint of ["Check the cable.", "Raise --timeout."]) {
    failures.note(hint, new TransportError("timeout", "no reply", { hint }));
  }
  expect(hints).toEqual(["Check the cable.", undefined]);
});
