import { Queries } from "./queries.ts";
import { inOrder, type Sighting, type View } from "./sighting.ts";
import { type DiscoveryOptions, Sources, speaksNvmeMi } from "./sources.ts";

export interface WatchOptions extends DiscoveryOptions {
  /** Takes the whole list: once the first look is complete, and then whenever it changes. */
  onChange(addresses: string[]): void;
  /** The address stays on the list, but its device has recovered or was replaced: identify and attest it again. */
  onReset?(address: string): void;
}

interface Known {
  /** The last to list it. */
  witness: string;
  uuid: string | undefined;
  missingSince?: number;
}

const RESCAN_MS = 10_000;
/** Signals come in bursts. */
const SETTLE_MS = 100;
/** How long a new run of mctpd has to learn of the drives again. */
const GRACE_MS = 60_000;

/** Follows the drives that come and go, until stopped. A source that fails leaves the list as it is. */
export function watchDrives(options: WatchOptions): { stop(): void } {
  const watch = new Watch(options);
  return { stop: () => watch.stop() };
}

class Watch {
  readonly #options: WatchOptions;
  readonly #sources: Sources;
  readonly #queries: Queries;
  readonly #drives = new Map<string, Known>();
  readonly #disturbed = new Set<string>();
  #view: View | undefined;
  #published: string | undefined;
  #state: "looking" | "waiting" | "stopped" = "looking";
  #hasNews = false;
  #cancelTimer = () => {};

  constructor(options: WatchOptions) {
    this.#options = options;
    this.#sources = new Sources(options, {
      onNews: () => {
        if (this.#state === "waiting" && !this.#hasNews) this.#lookIn(SETTLE_MS);
        this.#hasNews = true;
      },
      onDisturbed: (address) => {
        this.#queries.forget(address);
        if (this.#drives.has(address)) this.#disturbed.add(address);
      },
    });
    this.#queries = new Queries(this.#sources, (drive) => {
      if (drive) this.#admit(drive);
      this.#publish();
    });
    void this.#look();
  }

  stop(): void {
    this.#state = "stopped";
    this.#cancelTimer();
    this.#queries.set([]);
    this.#sources.close();
  }

  #lookIn(ms: number): void {
    this.#cancelTimer();
    this.#cancelTimer = this.#sources.clock.after(ms, () => void this.#look());
  }

  async #look(): Promise<void> {
    this.#state = "looking";
    this.#hasNews = false;
    const view = await this.#sources.view();
    if (this.#state !== "looking") return;
    this.#state = "waiting";
    this.#lookIn(this.#hasNews ? SETTLE_MS : RESCAN_MS);
    if (view) this.#take(view);
  }

  #take(view: View): void {
    if (view.source !== this.#view?.source) {
      this.#options.log?.(
        "info",
        `discovering drives from ${view.source === "mctpd" ? "mctpd" : "the kernel's routes"}`,
      );
    }
    this.#view = view;
    this.#dropMissing(view);
    const unknown: Sighting[] = [];
    for (const endpoint of view.sightings) {
      // A drive that falls silent stays: to call it offline is the business of whoever polls it.
      if (endpoint.types ? speaksNvmeMi(endpoint.types) : this.#drives.has(endpoint.address)) this.#admit(endpoint);
      else if (endpoint.types) this.#drives.delete(endpoint.address);
      else unknown.push(endpoint);
    }
    this.#queries.set(unknown);
    this.#publish();
    for (const address of this.#disturbed) {
      if (this.#drives.has(address) && this.#state !== "stopped") this.#options.onReset?.(address);
    }
    this.#disturbed.clear();
  }

  /** Only the witness that listed a drive can say that it has gone. Another may just not know of it. */
  #dropMissing({ witness, sightings }: View): void {
    const now = this.#sources.clock.monotonic();
    const lists = (endpoints: Sighting[], address: string) => endpoints.some((each) => each.address === address);
    for (const [address, known] of this.#drives) {
      if (lists(sightings, address)) continue;
      known.missingSince ??= now;
      const overdue = now - known.missingSince >= GRACE_MS;
      if (known.witness === witness || (overdue && !lists(this.#sources.routed() ?? [], address))) {
        this.#drives.delete(address);
      }
    }
  }

  #admit({ address, uuid }: Sighting): void {
    const before = this.#drives.get(address)?.uuid;
    if (before && uuid && before !== uuid) this.#disturbed.add(address);
    this.#drives.set(address, { witness: this.#view?.witness ?? "", uuid: uuid ?? before });
  }

  #publish(): void {
    // A first list that is too early would tell the caller that the drives it already has are gone.
    if (this.#published === undefined && this.#queries.inFirstRound) return;
    const addresses = inOrder(this.#drives.keys());
    if (addresses.join(" ") === this.#published) return;
    this.#published = addresses.join(" ");
    this.#options.onChange(addresses);
  }
}
