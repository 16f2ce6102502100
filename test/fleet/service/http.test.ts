import { probeRoutes, serveHttp } from "../../../src/fleet/service/http.ts";

const errors = [];
const logger = { error: ({ reason }) => errors.push(reason) };
const obstacles = [];
const routes = {
  ...probeRoutes(() => obstacles),
  "/echo": (query) => ({ body: query.get("text") }),
  "/broken"() {
    throw new Error("a private detail");
  },
};
const server = await serveHttp({ host: "127.0.0.1", port: 0 }, routes, logger);
afterAll(() => server.close());

async function ask(path, options) {
  const response = await fetch(server.url + path, options);
  return [response.status, await response.text()];
}

test("readiness names what is in the way, and health does not depend on it", async () => {
  expect(await ask("/readyz")).toEqual([200, "ok\n"]);
  obstacles.push("no broker");
  expect(await ask("/readyz")).toEqual([503, "no broker\n"]);
  expect(await ask("/healthz")).toEqual([200, "ok\n"]);
});

test("a route gets the query", async () => {
  expect(await ask("/echo?text=%C3%A9")).toEqual([200, "é"]);
});

test("other paths, other methods and huge headers are refused", async () => {
  expect(await ask("/")).toEqual([404, expect.stringContaining("/healthz")]);
  expect(await ask("/healthz", { method: "POST" })).toEqual([405, "use GET\n"]);
  expect(await ask("/healthz", { headers: { filler: "x".repeat(17_000) } })).toEqual([431, ""]);
});

test("a route's failure goes to the log and not to the client", async () => {
  expect(await ask("/broken")).toEqual([500, "internal error\n"]);
  expect(errors).toEqual(["a private detail"]);
});

test("a port that is taken is a configuration error", async () => {
  const taken = { host: "127.0.0.1", port: Number(new URL(server.url).port) };
  await expect(serveHttp(taken, {}, logger)).rejects.toMatchObject({
    exitStatus: 2,
    message: expect.stringMatching(/another program listens there/),
  });
});
