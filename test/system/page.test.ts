// The page in Chromium, over a view that the tests fill. page-verifier.test.ts has it on a real verifier.
import { jest } from "@jest/globals";
import { buildPage } from "../../scripts/build-page.js";
import { serveFleet } from "../../src/verifier/http/server.ts";
import { systemClock as clock } from "../../src/wire/clock.ts";
import { eventually } from "../support/cli.ts";
import { digest, MadeUpFleet, UNTRUSTED } from "../verifier/http/fleet.ts";
import { launchChromium, screenshot } from "./chromium.ts";

jest.setTimeout(120_000);

const MARKUP = '<img src=x onerror="document.title=1"></td><script>document.title=1</script>';
const TOKEN = "0123456789abcdef0123";
let browser = null;
let page = null;
let fleet = null;
let server = null;
let faults = null;
let requests = null;

async function serve({ port = 0, token } = {}) {
  server = await serveFleet(fleet, { listen: { host: "127.0.0.1", port }, token, clock, logger: { info() {} } });
}

const text = (selector) => page.locator(selector).innerText();
const shows = (selector, expected) => eventually(async () => expect(await text(selector)).toMatch(expected));
const lists = (expected) =>
  eventually(async () => expect(await page.locator("a.serial").allInnerTexts()).toEqual(expected));
const focused = () => page.evaluate("document.activeElement.id || document.activeElement.textContent");
const colourOf = (selector) => page.evaluate(`getComputedStyle(document.querySelector("${selector}")).color`);
const overflow = () => page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth");

beforeAll(async () => {
  globalThis.SIDEBAND_PAGE = await buildPage();
  browser = await launchChromium();
});
afterAll(() => browser?.close());

beforeEach(async () => {
  fleet = new MadeUpFleet(clock);
  fleet.add("rack1", "GOOD1");
  fleet.add("rack1", "GOOD2", { firmware: "2.0.0" });
  fleet.add("rack2", "TAMPERED", UNTRUSTED);
  [faults, requests] = [[], []];
  page = await browser.newPage({ viewport: { width: 1360, height: 900 } });
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (line) => /Content Security|Trusted/i.test(line.text()) && faults.push(line.text()));
  page.on("request", (request) => requests.push(request.url()));
  await serve();
});

afterEach(async () => {
  await page.close();
  await server.close();
  expect(faults).toEqual([]);
  expect(requests.filter((url) => !url.startsWith(server.url))).toEqual([]);
});

test("markup, control and bidi characters from a drive stay visible text, on a narrow screen too", async () => {
  const hostile = `${MARKUP}\u202e\u001b`;
  const visible = `${MARKUP}\\u{202e}\\x1b`;
  const names = { agent: "a&drive=b#", drive: hostile };
  const [reason, key] = [{ code: hostile, message: hostile }, digest("key")];
  const comparison = { index: 1, status: "differs", measures: hostile, expected: key, actual: digest("other") };
  fleet.add(names.agent, hostile, {
    model: hostile,
    firmware: "W".repeat(300),
    health: { criticalWarnings: [hostile] },
    verdict: "untrusted",
    reasons: [reason],
    flags: [{ ...reason, finding: key }],
    policy: { reference: hostile, set: hostile, measurements: [comparison] },
    chain: { slot: 0, certificates: [{ subject: hostile, keyDigest: key }], anchor: null, serials: [hostile] },
  });
  fleet.feed("events", names, { id: "1", type: hostile, severity: "alert", drive: hostile, message: hostile });
  async function check(name, cards) {
    for (const card of cards) await shows(card, visible);
    expect(await page.locator("body img, body script").count()).toBe(0);
    expect(await text("body")).not.toContain("\u202e");
    for (const width of [360, 800, 1360]) {
      await page.setViewportSize({ width, height: 900 });
      await screenshot(page, `${name}-${width}`);
      expect([width, await overflow()]).toEqual([width, 0]);
    }
  }
  await page.goto(server.url);
  await check("markup-list", ["#drives", "#firmware"]);
  await page.locator("a.serial").first().click();
  await check("markup-drive", ["h1", "#verdict", "#findings", "#measurements", "#chain", "#events", "#identity"]);
  await expect(page.evaluate("document.body.innerHTML = '<b>'")).rejects.toThrow(/TrustedHTML/);
  await eventually(() => expect(faults.splice(0)).not.toEqual([]));
});

test("search and filters live in the URL, and survive a reload and the back button", async () => {
  await page.goto(server.url);
  await lists(["TAMPERED", "GOOD1", "GOOD2"]);
  await page.click("#tile-trusted");
  await lists(["GOOD1", "GOOD2"]);
  await page.fill("#search", "good1");
  await lists(["GOOD1"]);
  expect(page.url()).toBe(`${server.url}/?verdict=trusted&q=good1`);
  await page.reload();
  await lists(["GOOD1"]);
  expect(await page.inputValue("#search")).toBe("good1");
  await page.locator(".version", { hasText: "2.0.0" }).click();
  await lists(["GOOD2"]);
  await page.goBack();
  await lists(["GOOD1"]);
  await page.goto(`${server.url}/?verdict=fine`);
  await shows("#drives", "verdict must be one of");
  await page.goto(`${server.url}/?agent=rack1&drive=GONE`);
  await shows("#main", "knows no such drive");
});

test("the keyboard reaches a drive and comes back, and keeps its place when rows move", async () => {
  await page.goto(server.url);
  await lists(["TAMPERED", "GOOD1", "GOOD2"]);
  for (const key of ["/", "ArrowDown", "ArrowDown", "ArrowDown"]) await page.keyboard.press(key);
  expect(await focused()).toBe("GOOD2");
  fleet.judge("rack1", "GOOD2", UNTRUSTED);
  await lists(["GOOD2", "TAMPERED", "GOOD1"]);
  expect(await focused()).toBe("GOOD2");
  await page.keyboard.press("Enter");
  await shows("#verdict", "measurement 2 differs");
  await page.keyboard.press("Escape");
  await eventually(async () => expect(await focused()).toBe("GOOD2"));

  await page.keyboard.press("/");
  await page.keyboard.type("go");
  fleet.add("rack1", "GOOD3");
  await lists(["GOOD2", "GOOD1", "GOOD3"]);
  await page.keyboard.type("od3");
  await lists(["GOOD3"]);
});

test("no pass looks current while the broker or the verifier is lost", async () => {
  await page.goto(`${server.url}/?q=GOOD1`);
  await shows("#state", /^Live/);
  const green = await colourOf(".badge");
  async function isStale(why) {
    await shows("#banner", why);
    expect([await text(".badge"), await page.title()]).toEqual(["Was Trusted", "(not live) Sideband fleet"]);
    for (const part of [".badge", "#tile-trusted .mark"]) expect(await colourOf(part)).not.toBe(green);
  }
  fleet.isReady = false;
  await isStale("lost the broker");
  await server.close();
  await isStale("does not answer");
  await screenshot(page, "lost");
  fleet.isReady = true;
  await serve({ port: Number(new URL(server.url).port) });
  await shows("#state", /^Live/);
  expect([await text(".badge"), await colourOf(".badge"), await text("#banner")]).toEqual(["Trusted", green, ""]);
  await page.route("**/api/**", () => {});
  await isStale("does not answer");
});

test("of 10,000 drives, the browser gets one page", async () => {
  for (let index = 3; index < 10_000; index++) {
    const more = { model: `Model ${"ABC"[index % 3]}`, firmware: `1.${index % 4}.0` };
    fleet.add(`rack${index % 400}`, `SN${index}`, index === 9876 ? { ...more, ...UNTRUSTED } : more);
  }
  const sizes = [];
  page.on("response", (response) => sizes.push(Number(response.headers()["content-length"])));
  await page.goto(server.url);
  await shows("#range", "1–50 of 10,000 drives");
  expect((await page.locator("a.serial").allInnerTexts()).slice(0, 2)).toEqual(["TAMPERED", "SN9876"]);
  await page.emulateMedia({ colorScheme: "dark" });
  await screenshot(page, "10000-dark");
  await page.getByText("Next").click();
  await shows("#range", "51–100 of 10,000 drives");
  expect(await page.locator("a.serial").count()).toBe(50);
  await page.fill("#search", "sn7777");
  await lists(["SN7777"]);
  expect(Math.max(...sizes)).toBeLessThan(50_000);
});

test("a browser signs in with the token, which enters no URL", async () => {
  await server.close();
  await serve({ token: TOKEN });
  expect((await page.goto(server.url)).status()).toBe(401);
  async function signIn(token) {
    await page.fill("#token", token);
    await page.keyboard.press("Enter");
  }
  await signIn("wrong");
  await shows("#sign-in", "refused that token");
  await screenshot(page, "sign-in");
  await signIn(TOKEN);
  await lists(["TAMPERED", "GOOD1", "GOOD2"]);
  await page.reload();
  await page.getByText("GOOD1").click();
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
  await shows("#evidence", "Check the saved file");
  fleet.judge("rack1", "GOOD1", UNTRUSTED);
  await shows(".title", "Untrusted");
  expect(await text("#command")).toContain(download.suggestedFilename());
  await page.click("#sign-out");
  await shows("#main", /^Sign in/);
  expect(requests.join()).not.toContain(TOKEN);
});
