import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { eventually, start } from "../support/cli.ts";

const HOST = "127.0.0.1";
// Debian installs the broker outside an ordinary user's PATH.
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

export async function freePort() {
  const server = createServer().listen(0, HOST);
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Debian's Mosquitto on a free loopback port, without persistence. It keeps the port across restarts. */
export class Mosquitto {
  folder = mkdtempSync(join(tmpdir(), "sideband-mosquitto-"));
  #broker = null;
  #subscribers = [];

  /** Picks the port, and leaves the broker down. */
  static async create() {
    return Object.assign(new Mosquitto(), { port: await freePort() });
  }

  get url() {
    return `mqtt://${HOST}:${this.port}`;
  }

  /** `settings` are lines of mosquitto.conf. */
  async start(settings = ["allow_anonymous true"]) {
    const file = join(this.folder, "mosquitto.conf");
    // Started as root, it would become a user who cannot read this folder.
    writeFileSync(file, [`user ${userInfo().username}`, `listener ${this.port} ${HOST}`, ...settings, ""].join("\n"));
    this.#broker = start("mosquitto", ["-c", file], { env });
    await this.waitForLog(/mosquitto version \S+ running/);
  }

  waitForLog(pattern) {
    return this.#broker.waitFor(pattern);
  }

  /** Has it read its password file and access list again. */
  reload() {
    this.#broker.child.kill("SIGHUP");
  }

  /** Runs mosquitto_pub, with any further arguments of its own. */
  publish(topic, payload, ...args) {
    execFileSync("mosquitto_pub", [
      "-h",
      HOST,
      "-p",
      String(this.port),
      "-q",
      "1",
      "-t",
      topic,
      "-m",
      payload,
      ...args,
    ]);
  }

  async kill() {
    await Promise.all([...this.#subscribers.splice(0), this.#broker].map((program) => program?.stop("SIGKILL")));
    this.#broker = null;
  }

  /** Runs mosquitto_sub, with any further arguments of its own. */
  subscribe(filter, ...args) {
    const options = ["-h", HOST, "-p", String(this.port), "-q", "1", "-t", filter, "-F", "%r %q %t %p"];
    const subscriber = start("mosquitto_sub", [...options, ...args]);
    this.#subscribers.push(subscriber);
    const messages = () =>
      [...subscriber.output().stdout.matchAll(/^(\d) (\d) (\S+) (.+)\n/gm)].map(([, retained, qos, topic, text]) => ({
        topic,
        retained: retained === "1",
        qos: Number(qos),
        payload: JSON.parse(text),
      }));
    /** Resolves with the topic's latest message, once its payload matches. */
    const latest = (topic, expected = {}, timeoutMs = undefined) =>
      eventually(() => {
        const message = messages().findLast((candidate) => candidate.topic === topic);
        expect(message).toMatchObject({ topic, payload: expected });
        return message;
      }, timeoutMs);
    return { messages, latest };
  }

  async remove() {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
