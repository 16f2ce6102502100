import { Reloader } from "../../src/agent/reload.ts";
import { InputError } from "../../src/wire/errors.ts";

const setup = (config = {}, rest = {}) => ({
  config: { agent: "a", mqtt: { url: "mqtt://old" }, listen: { host: "::1", port: 1 }, ...config },
  dialer: { password: "old" },
  ...rest,
});

function reloader() {
  const [events, applied] = [[], []];
  const subject = new Reloader(
    setup(),
    (event) => events.push(event),
    (next) => applied.push(next),
  );
  return { subject, events, applied };
}

test("a failed reload applies nothing, and the next good one clears the failure", async () => {
  const { subject, events, applied } = reloader();
  await subject.reload(() => Promise.reject(new InputError("bad-config", "one\ntwo")));
  expect([applied, subject.lastFailed]).toEqual([[], true]);
  await subject.reload(async () => setup());
  expect([applied.length, subject.lastFailed]).toEqual([1, false]);
  expect(events).toMatchObject([
    { type: "reload-failed", faults: ["one", "two"] },
    { type: "reloaded", needsRestart: [] },
  ]);
});

test("keys that need a restart are named each time, and another broker's password is not used", async () => {
  const { subject, events, applied } = reloader();
  const load = async () =>
    setup({ mqtt: { url: "mqtt://new" }, listen: undefined }, { dialer: { password: "new" }, policy: "new" });
  await subject.reload(load);
  await subject.reload(load);
  expect(events.map(({ needsRestart }) => needsRestart.join())).toEqual(["listen,mqtt.url", "listen,mqtt.url"]);
  expect(applied[1]).toEqual(setup({}, { policy: "new" }));
});

test("a slow reload does not overwrite a later one", async () => {
  const { subject, applied } = reloader();
  void subject.reload(() => new Promise((resolve) => setImmediate(resolve, setup({}, { policy: 1 }))));
  await subject.reload(async () => setup({}, { policy: 2 }));
  expect(applied.map(({ policy }) => policy)).toEqual([1, 2]);
});

test("a reload that ends after the stop does nothing", async () => {
  const { subject, events, applied } = reloader();
  const reloading = subject.reload(async () => setup());
  subject.stop();
  await reloading;
  expect([events, applied]).toEqual([[], []]);
});
