// The built verifier's page, with Mosquitto, real agents and simulated drives.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { SimBus } from "../../src/sim/bus.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { defaultSimVendor } from "../../src/sim/spdm/vendor.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually, SIDEBAND, scratchFolder, sideband, start, startSideband } from "../support/cli.ts";
import { launchChromium, screenshot } from "./chromium.ts";
import { Mosquitto } from "./mosquitto.ts";

jest.setTimeout(120_000);

const MARKUP = '<img src=x onerror="alert(1)">\\';
const FIRST_EID = 9;
const DRIVES = [
  ["healthy", "1.0.0"],
  ["healthy", "1.1.0"],
  ["tampered", "1.0.0"],
  ["counterfeit", "1.0.0"],
  ["worn", "1.0.0"],
  ["no-spdm", "0.9.2"],
  ["healthy", "1.1.0"],
  ["healthy", "1.0.0"],
];
const folder = scratchFolder();
const [root, policy] = [join(folder, "the root.pem"), join(folder, "policy.yaml")];
const bus = new SimBus({ clock });
const programs = [];
const drives = [];
let link = null;
let broker = null;
let browser = null;
let page = null;
let url = null;

const addressOf = (index) => `mctp-tcp:127.0.0.1:${link.port},${FIRST_EID + index}`;
const shows = (selector, expected) =>
  eventually(async () => expect(await page.locator(selector).innerText()).toMatch(expected), 40_000);

async function plugIn(profile, identity) {
  const index = drives.length;
  const drive = await createSimDrive({ profile, eid: FIRST_EID + index, clock, vendor: await defaultSimVendor() });
  Object.assign(drive.model.identity, identity);
  await drive.spdm();
  bus.attach(drive.eid, drive.handle);
  drives.push(drive);
  return addressOf(index);
}

function run(command, name, config) {
  const file = join(folder, `${name}.json`);
  writeFileSync(file, JSON.stringify({ mqtt: { url: broker.url }, trust: [root], policy, ...config }));
  programs.push(startSideband([command, "--config", file]));
  return programs.at(-1);
}

const runAgent = (agent, addresses) => run("agent", agent, { agent, drives: addresses, intervals: { health: "1s" } });

beforeAll(async () => {
  broker = await Mosquitto.create();
  await broker.start();
  link = await bus.listen("127.0.0.1", 0);
  const addresses = [];
  for (const [profile, firmware] of DRIVES) addresses.push(await plugIn(profile, { firmware }));
  writeFileSync(root, (await defaultSimVendor()).rootPem);
  writeFileSync(policy, (await sideband("enroll", addresses[0], "--trust", root)).stdout);
  expect(await sideband("enroll", addresses[1], "--trust", root, "--add", policy)).toMatchObject({ status: 0 });
  const verifier = run("verifier", "verifier", { listen: "127.0.0.1:0" });
  [, url] = await verifier.waitFor(/"url":"(http:[^"]+)"/);
  runAgent("sim-rack1", addresses.slice(0, 3));
  runAgent("sim-rack2", addresses.slice(3));
  browser = await launchChromium();
  page = await browser.newPage({ viewport: { width: 1280, height: 780 } });
  await page.goto(url);
  await shows(".tiles", /Need attention\s+4\s.*Untrusted\s+2\s.*Unknown\s+1\s.*Trusted\s+5\s/s);
});

afterAll(async () => {
  await browser?.close();
  await Promise.all(programs.map((program) => program.stop("SIGKILL")));
  await link?.close();
  await broker?.remove();
});

test("the page puts the tampered, counterfeit, worn and silent drives first", async () => {
  const serials = await page.locator("a.serial").allInnerTexts();
  expect(serials.slice(0, 4)).toEqual(["SIM0011", "SIM0012", "SIM0013", "SIM0014"]);
  await screenshot(page, "fleet", { fullPage: false });
});

test.each([
  ["SIM0009", 0, "trusted"],
  ["SIM0011", 1, "untrusted"],
  ["SIM0012", 1, "untrusted"],
])("the command beside the evidence of %s gives the page's verdict", async (serial, status, verdict) => {
  await page.goto(url);
  await page.getByText(serial).click();
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
  await download.saveAs(join(folder, download.suggestedFilename()));
  await shows("#evidence", "Check the saved file");
  const script = `sideband() { "${process.execPath}" "${SIDEBAND}" "$@" -o json; }; ${await page.innerText("#command")}`;
  const result = await start("sh", ["-c", script], { cwd: folder }).exited;
  expect([result.status, JSON.parse(result.stdout).verdict]).toEqual([status, verdict]);
  await shows(".title .badge", new RegExp(`^${verdict}$`, "i"));
});

test("a drive's page shows what differs, its chain, and its temperature as it rises", async () => {
  await page.goto(`${url}/?agent=sim-rack1&drive=SIM0011`);
  await shows(".differing", /Differs\s+[0-9a-f]{64,}\s+[0-9a-f]{64,}/);
  await shows("#chain", /Trust anchor.*Certified serial\s+SIM0011/s);
  drives[2].model.temperatureC = 78;
  await shows("#health", /from 41 to 78 °C/);
  await shows("#events", /temperature/i);
  await screenshot(page, "drive");
  await page.goto(`${url}/?agent=sim-rack2&drive=SIM0014`);
  await shows("#verdict", /Its reason.*SPDM/s);
  await shows("#evidence", "holds no evidence");
});

test("a model that is markup is text on the page, and promtool accepts it as a label", async () => {
  runAgent("sim-rack3", [await plugIn("healthy", { model: MARKUP })]);
  await page.goto(url);
  await shows("#firmware", MARKUP);
  expect(await page.locator("img").count()).toBe(0);
  const metrics = await (await fetch(`${url}/metrics`)).text();
  expect(metrics).toMatch(/^sideband_fleet_firmware_drives\{model="<img/m);
  const promtool = start("promtool", ["check", "metrics"], { stdio: "pipe" });
  promtool.child.stdin.end(metrics);
  expect(await promtool.exited).toMatchObject({ status: 0, stderr: "" });
});

test("the served key verifies the served token", async () => {
  const { createRemoteJWKSet, jwtVerify } = await import("jose");
  const { signed } = await (await fetch(`${url}/api/v1/drive?agent=sim-rack1&drive=SIM0009`)).json();
  const { payload } = await jwtVerify(signed.token, createRemoteJWKSet(new URL(`${url}/.well-known/jwks.json`)));
  expect(Object.values(payload.submods)).toMatchObject([{ "ear.status": "affirming" }]);
});

test("a verifier with a tokenFile asks for it, and never logs it", async () => {
  const token = "0123456789abcdef0123";
  writeFileSync(join(folder, "token"), `${token}\n`);
  const down = await Mosquitto.create();
  await down.remove();
  const config = { mqtt: { url: down.url }, listen: "127.0.0.1:0", tokenFile: "token" };
  const locked = run("verifier", "locked", config);
  const [, address] = await locked.waitFor(/"url":"(http:[^"]+)"/);
  const statusWith = async (headers) => (await fetch(`${address}/metrics`, { headers })).status;
  expect([await statusWith({}), await statusWith({ authorization: `Bearer ${token}` })]).toEqual([401, 200]);
  expect(await locked.stop()).toMatchObject({ status: 0, stderr: expect.not.stringContaining(token) });
});

test("a verifier whose port is taken says so and ends", async () => {
  const result = await run("verifier", "second", { listen: new URL(url).host }).exited;
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining("another program listens there") });
});

test("the page says when the broker is lost, and when it is back", async () => {
  await broker.kill();
  await shows("#banner", "lost the broker");
  expect((await fetch(`${url}/readyz`)).status).toBe(503);
  await broker.start();
  await shows("#state", /^Live/);
});
