import { isDeepStrictEqual } from "node:util";
import type { Emit } from "../fleet/payloads/events.ts";
import { messageOf } from "../wire/errors.ts";
import { Turns } from "../wire/turns.ts";
import type { AgentSetup } from "./setup.ts";

/** Takes a new setup whole, or not at all. */
export class Reloader {
  #setup: AgentSetup;
  #lastFailed = false;
  readonly #emit: Emit;
  readonly #apply: (next: AgentSetup, previous: AgentSetup) => void;
  readonly #turns = new Turns();
  #stopped = false;

  constructor(setup: AgentSetup, emit: Emit, apply: (next: AgentSetup, previous: AgentSetup) => void) {
    this.#setup = setup;
    this.#emit = emit;
    this.#apply = apply;
  }

  get lastFailed(): boolean {
    return this.#lastFailed;
  }

  /** An event tells how it went. */
  reload(load: () => Promise<AgentSetup>): Promise<void> {
    return this.#turns.take(async () => {
      const loaded = await load().catch((error) => this.#refuse(error));
      if (loaded && !this.#stopped) this.#take(loaded);
    });
  }

  stop(): void {
    this.#stopped = true;
  }

  #take(loaded: AgentSetup): void {
    const previous = this.#setup;
    const { agent, stateDir, listen, mqtt } = previous.config;
    const fixed = { agent, stateDir, listen };
    const needsRestart = Object.entries(fixed)
      .filter(([key, value]) => !isDeepStrictEqual(value, loaded.config[key as keyof typeof fixed]))
      .map(([key]) => key);
    const next = { ...loaded, config: { ...loaded.config, ...fixed } };
    if (loaded.config.mqtt.url !== mqtt.url) {
      needsRestart.push("mqtt.url");
      // The new broker's password must not go to the old one.
      next.config.mqtt = mqtt;
      next.dialer = previous.dialer;
    }
    this.#setup = next;
    this.#lastFailed = false;
    const rest = needsRestart.length > 0 ? `; a restart is needed for ${needsRestart.join(", ")}` : "";
    const message = `reloaded the configuration${rest}`;
    this.#emit({ type: "reloaded", severity: rest ? "warning" : "info", message, needsRestart });
    this.#apply(next, previous);
  }

  #refuse(error: unknown): undefined {
    const faults = messageOf(error).split("\n");
    const message = `the old configuration stays: ${faults.join("; ")}`;
    this.#lastFailed = true;
    if (!this.#stopped) this.#emit({ type: "reload-failed", severity: "warning", message, faults });
  }
}
