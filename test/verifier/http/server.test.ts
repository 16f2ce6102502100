import { execFileSync } from "node:child_process";
import { get } from "node:http";
import { fleetRoutes, serveFleet } from "../../../src/verifier/http/server.ts";
import { FakeClock } from "../../support/fake-clock.ts";
import { MadeUpFleet, UNTRUSTED } from "./fleet.ts";

const TOKEN = "0123456789abcdef0123";
const DATA = ["/api/v1/fleet", "/api/v1/drives", "/api/v1/drive", "/api/v1/evidence", "/metrics"];
const OPEN = ["/.well-known/jwks.json", "/healthz", "/readyz"];

/** Calls the routes without a socket, so any address can be named. */
function rig({ host = "127.0.0.1", token } = {}) {
  const clock = new FakeClock();
  const fleet = new MadeUpFleet(clock);
  const routes = fleetRoutes(fleet, { listen: { host, port: 0 }, token, clock });
  const ask = async (path, query = "", headers = { host: "localhost:1" }) => ({
    status: 200,
    ...(await routes[path](new URLSearchParams(query), headers)),
  });
  const read = async (route, query) => JSON.parse((await ask(`/api/v1/${route}`, query)).body);
  const names = async (query) => (await read("drives", query)).drives.map(({ drive }) => drive);
  return { clock, fleet, routes, ask, read, names };
}

function mixed() {
  const made = rig();
  const { fleet } = made;
  fleet.add("a", "good", { health: { temperatureC: null } });
  fleet.add("a", "silent", { verdict: "unknown" });
  fleet.add("b", "hot", {
    firmware: "2.0",
    health: { temperatureC: 80, criticalWarnings: ["temperature"], overThreshold: ["temperatureC", "percentageUsed"] },
  });
  fleet.add("b", "odd", { flags: [{ code: "differs-from-peers", message: "" }] });
  fleet.add("b", "tampered", UNTRUSTED);
  fleet.feed("attestation", { agent: "b", drive: "tampered" }, { verdict: "trusted", reasons: [] });
  fleet.add("c", "orphan");
  fleet.feed("agentStatus", { agent: "c" }, { state: "offline" });
  return made;
}

describe("the JSON routes", () => {
  test("list the drives that need attention first, and say why", async () => {
    const { drives } = await mixed().read("drives");
    expect(drives.map(({ drive, concerns }) => [drive, ...concerns])).toEqual([
      ["tampered", "measurement-mismatch", "agent-overruled"],
      ["odd", "differs-from-peers"],
      ["hot", "temperature", "wear-high"],
      ["silent", "unknown"],
      ["orphan", "agent-offline"],
      ["good"],
    ]);
  });

  test("count verdicts, agents and firmware versions", async () => {
    expect(await mixed().read("fleet")).toMatchObject({
      ready: true,
      drives: 6,
      attention: 5,
      verdicts: { trusted: 4, authentic: 0, untrusted: 1, unknown: 1 },
      agents: 3,
      agentsOffline: 1,
      firmware: [
        { firmware: "1.0.0", drives: 5, verdicts: { untrusted: 1 } },
        { firmware: "2.0", drives: 1 },
      ],
    });
  });

  test.each([
    ["verdict=untrusted", ["tampered"]],
    ["attention=false", ["good"]],
    ["agent=a", ["silent", "good"]],
    ["model=Model A&firmware=2.0", ["hot"]],
    ["q=MISMATCH model", ["tampered"]],
    ["q=.*", []],
    ["sort=drive&offset=1&limit=2", ["hot", "odd"]],
    ["sort=temperature", ["hot", "tampered", "odd", "silent", "orphan", "good"]],
  ])("answer %s", async (query, expected) => expect(await mixed().names(query)).toEqual(expected));

  test.each(["verdit=untrusted", "verdict=bad", "agent=a&agent=b", "limit=1001", "offset=-1", "sort=constructor"])(
    "refuse %s",
    async (query) => expect((await mixed().ask("/api/v1/drives", query)).status).toBe(400),
  );

  test("stop counting a pass when it ends, though no message came", async () => {
    const { fleet, clock, read } = rig();
    fleet.add("a", "d");
    expect((await read("fleet")).verdicts.trusted).toBe(1);
    await clock.advance(3_600_000);
    expect((await read("fleet")).verdicts).toMatchObject({ trusted: 0, unknown: 1 });
    expect((await read("drive", "agent=a&drive=d")).drive).toMatchObject({ verdict: "unknown", concerns: ["expired"] });
  });

  test("say at once that the broker is lost", async () => {
    const { fleet, read, ask } = mixed();
    await read("fleet");
    fleet.isReady = false;
    expect(await read("fleet")).toMatchObject({ ready: false });
    expect([(await ask("/readyz")).status, (await ask("/healthz")).status]).toEqual([503, 200]);
  });

  test("give a command that a shell reads as meant, and only the evidence that it fits", async () => {
    const { fleet, clock, read, ask } = rig();
    const place = { agent: "a", drive: "$(false)" };
    fleet.paths = { trust: ["/it's here", "/b"] };
    fleet.add(place.agent, place.drive);
    const { evidence, signed } = await read("drive", place);
    const words = execFileSync("sh", ["-c", `printf '%s\\n' ${evidence.command}`], { encoding: "utf8" });
    expect(words.trim().split("\n")).toEqual([
      ...["sideband", "verify", evidence.file, "--trust", "/it's here", "--trust", "/b"],
      ...["--nonce", signed.evidence.nonce, "--at", signed.at],
    ]);
    const download = () => ask("/api/v1/evidence", { ...place, digest: evidence.digest });
    expect(JSON.parse((await download()).body)).toEqual(place);
    await clock.advance(1);
    fleet.judge(place.agent, place.drive);
    expect((await download()).status).toBe(409);
    expect((await ask("/api/v1/evidence", "agent=a&drive=other")).status).toBe(404);
  });
});

test("the metrics count every drive, and bound the series that drives can make", async () => {
  const { fleet, ask } = rig();
  for (let index = 0; index < 1100; index++) fleet.add("a", `d${index}`, { firmware: `f${index}` });
  fleet.add("z", "last", UNTRUSTED);
  const { body } = await ask("/metrics");
  expect(body).toContain('sideband_fleet_drives{verdict="trusted"} 1100\n');
  expect(body).toContain('sideband_fleet_drive_verdict{agent="z",drive="last",verdict="untrusted"} 1\n');
  expect(body).toContain("sideband_fleet_drives_omitted 101\n");
  expect(body.match(/^sideband_fleet_firmware_drives/gm)).toHaveLength(100);
  expect((await ask("/metrics", "drives=0")).body).not.toContain("drive=");
});

test("one agent's endless text swells neither the list, the summary nor the metrics", async () => {
  const { fleet, ask } = rig();
  const endless = "x".repeat(100_000);
  const criticalWarnings = Array.from({ length: 1000 }, (_, index) => `${index}${endless.slice(0, 1000)}`);
  fleet.add("a", "d", { model: endless, firmware: endless, health: { criticalWarnings } });
  for (const path of ["/api/v1/fleet", "/api/v1/drives", "/metrics"]) {
    expect((await ask(path)).body.length).toBeLessThan(10_000);
  }
});

describe("access", () => {
  test.each(["0.0.0.0", "::", "192.0.2.1", "127.0.0.1.example", "bmc"])("%s needs a token", (host) => {
    expect(() => rig({ host })).toThrow(/needs a tokenFile/);
  });

  test.each([undefined, "Bearer", "Bearer wrong", `Bearer ${TOKEN}x`, `Basic ${TOKEN}`, TOKEN])(
    "the authorization %s opens nothing but the key and the probes",
    async (authorization) => {
      const { routes, ask } = rig({ host: "0.0.0.0", token: TOKEN });
      for (const path of Object.keys(routes)) {
        const { status } = await ask(path, { token: TOKEN }, { host: "localhost", authorization });
        expect([path, status]).toEqual([path, OPEN.includes(path) ? 200 : 401]);
      }
    },
  );

  test("the token opens the data under any host name", async () => {
    const { ask } = rig({ host: "0.0.0.0", token: TOKEN });
    const headers = { host: "fleet.example", authorization: `bearer ${TOKEN}` };
    expect((await ask("/api/v1/fleet", "", headers)).status).toBe(200);
  });

  test.each([undefined, "fleet.example:80", "localhost.example", "127.0.0.1.example", "localhost:1@fleet.example"])(
    "without a token, the Host %s is refused",
    async (host) => {
      for (const path of ["/", ...DATA]) expect((await rig().ask(path, "", { host })).status).toBe(403);
    },
  );

  test("the server checks the Host that a client sends", async () => {
    const { fleet, clock } = rig();
    const server = await serveFleet(fleet, { listen: { host: "127.0.0.1", port: 0 }, clock, logger: { info() {} } });
    const statusFor = (host) =>
      new Promise((resolve) =>
        get(`${server.url}/api/v1/fleet`, { headers: { host } }, (reply) => resolve(reply.resume().statusCode)),
      );
    const statuses = await Promise.all(["127.0.0.1:1", "[::1]:1", "LOCALHOST", "fleet.example"].map(statusFor));
    await server.close();
    expect(statuses).toEqual([200, 200, 200, 403]);
  });
});
