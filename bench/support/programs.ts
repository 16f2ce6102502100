import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const SIDEBAND = resolve("dist/sideband.js");
const LONGEST_WAIT_MS = 600_000;
const KEPT_LOG_CHARACTERS = 4000;
/** The unit of /proc/PID/stat. */
const TICK_MS = 10;
/** With PROFILE=FOLDER, each service that is measured leaves a CPU profile there. */
const PROFILING = process.env.PROFILE ? ["--cpu-prof", `--cpu-prof-dir=${process.env.PROFILE}`] : [];

/** A running program, measured from outside through Linux's /proc. */
export class Program {
  stdout = "";
  log = "";
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;
  #running = true;

  constructor(command: string, args: string[]) {
    // Debian installs Mosquitto outside an ordinary user's PATH.
    const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
    this.#child = spawn(command, args, { env, stdio: ["ignore", "pipe", "pipe"] });
    this.#child.stdout?.on("data", (text) => {
      this.stdout += text;
    });
    this.#child.stderr?.on("data", (text) => {
      this.log = (this.log + text).slice(-KEPT_LOG_CHARACTERS);
    });
    this.#exited = once(this.#child, "close")
      .catch((error) => {
        this.log = String(error);
      })
      .then(() => {
        this.#running = false;
      });
  }

  /** User and system time of all its threads. */
  cpuMs(): number {
    const [, fields = ""] = this.#proc("stat").split(") ");
    const [user = 0, system = 0] = fields.split(" ").slice(11, 13).map(Number);
    return (user + system) * TICK_MS;
  }

  /** Resident memory in MB of 10^6 bytes: now, or the most since it started. */
  residentMb(field: "VmRSS" | "VmHWM" = "VmRSS"): number {
    return (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(this.#proc("status"))?.[1]) * 1024) / 1e6;
  }

  /** Rejects if the program ends first. */
  async until(what: string, holds: () => boolean): Promise<void> {
    const end = Date.now() + LONGEST_WAIT_MS;
    while (!holds()) {
      if (!this.#running || Date.now() > end) throw new Error(`gave up waiting for ${what}:\n${this.log}`);
      await sleep(10);
    }
  }

  async stop(): Promise<void> {
    this.#child.kill();
    await this.#exited;
  }

  #proc(file: string): string {
    return readFileSync(`/proc/${this.#child.pid}/${file}`, "utf8");
  }
}

/** A scratch folder and the programs of one measurement. */
export class Rig {
  readonly folder = mkdtempSync(join(tmpdir(), "sideband-"));
  readonly #endings: (() => unknown)[] = [() => rmSync(this.folder, { recursive: true, force: true })];

  static async use<T>(work: (rig: Rig) => Promise<T>): Promise<T> {
    const rig = new Rig();
    try {
      return await work(rig);
    } finally {
      for (const end of rig.#endings.reverse()) await end();
    }
  }

  atEnd(end: () => unknown): void {
    this.#endings.push(end);
  }

  file(name: string, content: string | object): string {
    const path = join(this.folder, name);
    writeFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
    return path;
  }

  start(command: string, args: string[]): Program {
    const program = new Program(command, args);
    this.atEnd(() => program.stop());
    return program;
  }

  /** The built product. `core` holds all its threads to that one. */
  service(name: "agent" | "verifier", config: object, core?: number): Program {
    const args = [...PROFILING, SIDEBAND, name, "--config", this.file(`${name}.json`, config)];
    if (core === undefined) return this.start(process.execPath, args);
    return this.start("taskset", ["-c", String(core), process.execPath, ...args]);
  }

  /** A `sideband sim` on a link of its own, with a vendor of its own. */
  async simulator(count: number): Promise<{ addresses: string[]; root: string }> {
    const args = ["sim", "--listen", "127.0.0.1:0", "--drives", String(count), "-o", "json"];
    const program = this.start(process.execPath, [SIDEBAND, ...args]);
    await program.until("the simulator", () => program.stdout.endsWith("\n}\n"));
    const { drives, root } = JSON.parse(program.stdout);
    return { addresses: drives.map(({ address }: { address: string }) => address), root };
  }
}
