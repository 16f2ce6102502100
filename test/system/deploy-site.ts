import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join, resolve } from "node:path";
import { connectAsync } from "mqtt";
import { start } from "../support/cli.ts";
import { freePort } from "./mosquitto.ts";

export const MAKE_CERTS = resolve("deploy/mosquitto/make-certs");
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

/** Mosquitto on the files of deploy/mosquitto. Only the two `listener` lines change, to free ports on loopback. */
export async function deployedBroker(folder, clients) {
  cpSync("deploy/mosquitto", folder, { recursive: true });
  mkdirSync(join(folder, "data"));
  const makeCerts = (...args) => execFileSync(MAKE_CERTS, [folder, ...args], { stdio: "pipe" });
  makeCerts("init", "127.0.0.1");
  for (const client of clients) makeCerts(...client.split("/"));

  const urls = {};
  for (const listener of ["agents", "control"]) {
    const [file, port] = [join(folder, `listeners/${listener}.conf`), await freePort()];
    const shipped = readFileSync(file, "utf8");
    expect(shipped.match(/^listener .*/gm)).toHaveLength(1);
    writeFileSync(file, shipped.replace(/^listener .*/m, `listener ${port} 127.0.0.1`));
    urls[listener] = `mqtts://127.0.0.1:${port}`;
  }
  // Started as root, it would become a user who cannot read this folder.
  writeFileSync(join(folder, "listeners/user.conf"), `user ${userInfo().username}\n`);

  let program = null;
  const connections = [];
  const login = (client) => ({
    url: client.startsWith("agent/") ? urls.agents : urls.control,
    ...Object.fromEntries(["ca", "cert", "key"].map((part) => [part, join(folder, client, `${part}.pem`)])),
  });
  return {
    urls,
    login,
    makeCerts,
    log: () => program.output().stderr,
    async start() {
      program = start("mosquitto", ["-c", "mosquitto.conf"], { cwd: folder, env });
      await program.waitFor(/mosquitto version \S+ running/);
    },
    async stop() {
      await Promise.all(connections.splice(0).map((connection) => connection.endAsync(true)));
      await program?.stop();
    },
    flags(client) {
      const { url, ca, cert, key } = login(client);
      return ["--broker", url, "--tls-ca", ca, "--tls-cert", cert, "--tls-key", key];
    },
    async connect(client, { url = login(client).url, ...options } = {}) {
      const [ca, cert, key] = ["ca", "cert", "key"].map((part) => readFileSync(login(client)[part]));
      const settings = { ca, cert, key, protocolVersion: 5, reconnectPeriod: 0, ...options };
      const connection = await connectAsync(url, settings, false);
      connections.push(connection.on("error", () => {}));
      return connection;
    },
  };
}
