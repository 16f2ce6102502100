import type { Drive } from "../../drive/drive.ts";
import { type OnEvents, watchEvents } from "../../drive/events.ts";
import { EventId } from "../../mi/events.ts";
import { isLostReply } from "../../wire/errors.ts";
import type { Failures } from "./failures.ts";

const RESETS: number[] = [EventId["firmware-activated"], EventId["controller-ready"], EventId["controller-enable"]];
const IN_LOGS: number[] = [EventId["available-spare"], EventId["smart-warnings"], EventId["life-used"]];

export type News = "reset" | "logs" | "health";

/** Keeps a drive's asynchronous events enabled. They hasten reads, and are never believed in place of one. */
export class DriveEvents {
  /** Set it whenever the drive may have forgotten the watch. */
  stale = true;
  readonly #failures: Failures;
  readonly #onNews: (news: News) => void;
  #watch: { drive: Drive; stop(): Promise<void> } | undefined;

  constructor(failures: Failures, onNews: (news: News) => void) {
    this.#failures = failures;
    this.#onNews = onNews;
  }

  /** Never rejects. */
  async renew(drive: Drive): Promise<void> {
    if (!this.stale) return;
    this.stale = false;
    await this.release(drive);
    try {
      const onError = (error: unknown) => this.#failures.note("events", error);
      const stop = await watchEvents(drive, this.#onEvents, { onError });
      this.#watch = stop && { drive, stop };
      this.#failures.clear("events");
    } catch (error) {
      this.#failures.note("events", error);
      this.stale ||= isLostReply(error);
    }
  }

  /** Puts the drive's events back as they were. A watch on a drive that was closed has ended already. */
  async release(drive: Drive | undefined): Promise<void> {
    const watch = this.#watch;
    this.#watch = undefined;
    if (watch && watch.drive === drive) await watch.stop().catch((error) => this.#failures.note("events", error));
  }

  readonly #onEvents: OnEvents = (events, kind) => {
    if (kind !== "change") return;
    const among = (ids: number[]) => events.some(({ id }) => ids.includes(id));
    this.#onNews(among(RESETS) ? "reset" : among(IN_LOGS) ? "logs" : "health");
  };
}
