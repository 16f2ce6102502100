import type { DiscoveryOptions } from "../../drive/discovery/index.ts";
import type { Logger } from "../../fleet/service/logger.ts";
import type { Clock } from "../../wire/clock.ts";

export type DiscoverySources = Pick<DiscoveryOptions, "busAddress" | "kernel">;

export interface DriveFinderOptions extends DiscoverySources {
  clock: Clock;
  logger: Logger;
  onChange(addresses: string[]): void;
  onReset(address: string): void;
}

/** Where the addresses come from: the configuration's list, or else discovery. A reload may switch between them. */
export class DriveFinder {
  readonly #options: DriveFinderOptions;
  #watch: { stop(): void } | undefined;

  constructor(options: DriveFinderOptions) {
    this.#options = options;
  }

  follow(listed: string[] | undefined): void {
    if (listed) {
      this.stop();
      this.#options.onChange(listed);
    } else if (!this.#watch) this.#discover();
  }

  stop(): void {
    this.#watch?.stop();
    this.#watch = undefined;
  }

  /** Loaded late, since an agent with a list needs neither D-Bus nor the addon. */
  #discover(): void {
    const { logger, ...options } = this.#options;
    const watch = { stop() {} };
    this.#watch = watch;
    void import("../../drive/discovery/index.ts").then(({ watchDrives }) => {
      if (this.#watch !== watch) return;
      this.#watch = watchDrives({ ...options, log: (level, message) => logger[level]({}, message) });
    });
  }
}
