import { matchesFilter } from "../../../src/fleet/mqtt/subscription.ts";

test.each([
  ["a/b", ["a/b"], ["a", "a/", "a/bc", "a/b/", "a/b/c", "/a/b"]],
  ["a/+", ["a/b", "a/"], ["a", "b/b", "a/b/c"]],
  ["+/+", ["a/b", "/b", "/"], ["a", "a/b/"]],
  ["a/", ["a/"], ["a", "a/b"]],
  ["a/#", ["a", "a/", "a/b/c"], ["ab", "b/a"]],
  ["a/+/#", ["a/b", "a/b/c"], ["a"]],
  ["$share/group/a/+", ["a/b"], ["group/a/b", "a"]],
])("the filter %s matches whole levels only", (filter, matching, others) => {
  expect([...matching, ...others].filter((topic) => matchesFilter(filter, topic))).toEqual(matching);
});
