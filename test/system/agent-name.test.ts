import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder, sideband } from "../support/cli.ts";

const folder = scratchFolder();

async function warningsOf(agent) {
  const file = join(folder, `${agent}.json`);
  const mqtt = { url: "mqtts://127.0.0.1", cert: "pki/agent/bmc3/cert.pem", key: "pki/agent/bmc3/key.pem" };
  writeFileSync(file, JSON.stringify({ agent, mqtt, trust: ["sim:"], drives: ["sim:"] }));
  return JSON.parse((await sideband("agent", "--config", file, "--check", "-o", "json")).stdout).warnings;
}

test("agent --check warns where the certificate has another name than the agent", async () => {
  const makeCerts = (...args) => execFileSync("deploy/mosquitto/make-certs", [join(folder, "pki"), ...args]);
  makeCerts("init", "127.0.0.1");
  makeCerts("agent", "bmc3");
  expect(await warningsOf("bmc3")).toEqual([]);
  expect(await warningsOf("bmc4")).toEqual([expect.stringContaining('set "agent: bmc3"')]);
});
