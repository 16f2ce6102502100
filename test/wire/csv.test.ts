import { csv } from "../../src/wire/csv.ts";

test.each([
  ["=1+1", "'=1+1"],
  ["+1", "'+1"],
  ["-1", "'-1"],
  ["  @SUM(A1)", "'  @SUM(A1)"],
  ["\uff1d1", "'\uff1d1"],
  ["\t=1", "\\x09=1"],
  ["a\r\n=1", "a\\x0d\\x0a=1"],
  ["a;=1", `"a;'=1"`],
  ['a",=1', `"a"",'=1"`],
  ["SN-1", "SN-1"],
  [-5, "-5"],
  [null, ""],
])("the cell %j is written as %j", (cell, written) => {
  expect(csv([["a", cell]])).toBe(`a,${written}\r\n`);
});
