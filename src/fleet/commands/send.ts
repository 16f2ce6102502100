import type { Progress } from "../../drive/operation.ts";
import { Backoff } from "../../wire/backoff.ts";
import { type ExitStatus, messageOf, RefusedError, SidebandError } from "../../wire/errors.ts";
import { leave } from "../mqtt/login.ts";
import type { Session } from "../mqtt/session.ts";
import { encodeMessage, type Message, type Publication, topicOf } from "../topics.ts";
import { type Route, reachAgent } from "./agent-link.ts";
import { payloadDigest, type RemoteCommand, unverifiedCommand } from "./command.ts";
import type { ImageSource } from "./image-source.ts";
import { digestOf } from "./jws.ts";
import { PieceServer } from "./piece-server.ts";
import { ResultReader } from "./result-reader.ts";
import { type Failure, HEARTBEAT_MS, MAX_RESULT_PARTS, type ResultPayload, type SignedCommand } from "./schemas.ts";

const SILENCE_MS = 6 * HEARTBEAT_MS;
/** For the answer to a command that arrived just as it expired. */
const LAST_ANSWER_MS = 2000;
/** A flooded agent drops messages at random. */
const REPEAT_MS = 5000;
const MAX_COPIES = 20;
/** Any other refusal of a message may be the fault of just one of its signatures. */
const NO_SIGNER_CODES = ["unknown-key", "commands-off"];
const MAX_UNREAD_MESSAGES = 2 * MAX_RESULT_PARTS;

/** What the agent reported, or what became of the wait for it. */
class RemoteError extends SidebandError {
  readonly exitStatus: ExitStatus;

  constructor({ code, message, hint, exitStatus }: Failure) {
    super(code, message, { hint });
    this.exitStatus = exitStatus;
  }
}

export interface Sending extends Omit<Route, "agent"> {
  image?: ImageSource | undefined;
  progress(progress: Progress): void;
  /** Called once the agent is known to be online. What it gives resolves if the user stops waiting. */
  onPublish?: (() => Promise<void>) | undefined;
}

/** Publishes a command to an agent that is online, and gives its result. Any doubt is `outcome-unknown`. */
export function sendCommand(signed: SignedCommand, sending: Sending): Promise<unknown> {
  return new Exchange(signed, sending).run();
}

class Exchange {
  readonly #sending: Sending;
  readonly #command: RemoteCommand;
  readonly #publication: Publication;
  readonly #reader: ResultReader;
  readonly #signatures: number;
  readonly #pieces: PieceServer | undefined;
  readonly #backoff = new Backoff(250, 5000);
  #session: Session | undefined;
  #copies = 0;
  #agentOnline = false;
  #accepted = false;
  #latestAt = Number.NEGATIVE_INFINITY;
  #unread = 0;
  #reading = Promise.resolve();
  #over = false;
  #cancelSilence = () => {};
  #cancelRetry = () => {};
  #cancelRepeat = () => {};
  #resolve = (_result: unknown) => {};
  #reject = (_error: unknown) => {};

  constructor(signed: SignedCommand, sending: Sending) {
    this.#sending = sending;
    this.#command = unverifiedCommand(signed);
    this.#signatures = signed.signatures.length;
    const { id, agent } = this.#command;
    this.#publication = encodeMessage("commands", { agent }, signed);
    this.#reader = new ResultReader({
      id,
      agent,
      payloadDigest: payloadDigest(signed),
      messageDigest: digestOf("message", this.#publication.payload),
      agentKey: sending.agentKey,
    });
    const { image } = sending;
    this.#pieces =
      image &&
      new PieceServer(image.manifest.pieces.length, {
        send: (index) => this.#sendPiece(image, index),
        onError: (error) => this.#doubt(messageOf(error)),
      });
  }

  async run(): Promise<unknown> {
    const { clock, onPublish } = this.#sending;
    const session = await this.#connect();
    try {
      return await new Promise((resolve, reject) => {
        this.#resolve = resolve;
        this.#reject = reject;
        void onPublish?.().then(() => this.#doubt("interrupted, which does not stop the agent"));
        const lifeLeft = Math.max(0, Date.parse(this.#command.expiresAt) - clock.now());
        this.#waitAtMost(Math.min(SILENCE_MS, lifeLeft + LAST_ANSWER_MS));
        this.#use(session);
      });
    } finally {
      this.#over = true;
      this.#cancelSilence();
      this.#cancelRetry();
      this.#cancelRepeat();
      if (this.#session) await leave(this.#session, clock);
    }
  }

  #connect(): Promise<Session> {
    const { agent, id } = this.#command;
    const filters = [topicOf("results", { agent, id })];
    return reachAgent({ ...this.#sending, agent }, filters, (message) => this.#receive(message));
  }

  #use(session: Session): void {
    if (this.#over) return void leave(session, this.#sending.clock);
    this.#session = session;
    this.#publish();
    void session.ended.then(() => this.#reconnect());
  }

  #reconnect(): void {
    this.#session = undefined;
    if (this.#over) return;
    this.#sending.progress({ step: "Reconnecting" });
    this.#cancelRetry = this.#sending.clock.after(this.#backoff.next(), () => {
      this.#connect().then(
        (session) => this.#use(session),
        () => this.#reconnect(),
      );
    });
  }

  /** Always the same bytes: the agent answers a copy from its record. */
  #publish(): void {
    if (!this.#session || this.#copies === MAX_COPIES) return;
    this.#copies++;
    this.#repeatUntilAccepted();
  }

  /** These count as one copy, since they go to an agent that has stayed online. */
  #repeatUntilAccepted(): void {
    this.#session?.publish(this.#publication).catch((error: unknown) => this.#onUnsent(error));
    this.#cancelRepeat();
    this.#cancelRepeat = this.#sending.clock.after(REPEAT_MS, () => {
      if (!this.#accepted && this.#agentOnline) this.#repeatUntilAccepted();
    });
  }

  /** The broker's word that it dropped a message proves nothing. A lost link is mended by `#reconnect`. */
  #onUnsent(error: unknown): void {
    if (error instanceof RefusedError) this.#doubt(messageOf(error));
  }

  #receive(message: Message): void {
    if (this.#over) return;
    if (message.kind === "agentStatus") {
      const wasOnline = this.#agentOnline;
      this.#agentOnline = message.payload.state === "online";
      if (!this.#agentOnline && this.#session) this.#sending.progress({ step: "Waiting for the agent to come back" });
      if (this.#agentOnline && !wasOnline) this.#publish();
    } else if (message.kind === "results" && this.#copies > 0 && this.#unread < MAX_UNREAD_MESSAGES) {
      this.#unread++;
      this.#reading = this.#reading
        .then(() => this.#reader.read(message.payload.jws))
        .then((answer) => answer && !this.#over && this.#onAnswer(answer))
        .catch((error: unknown) => this.#doubt(`the agent's answer cannot be read: ${messageOf(error)}`))
        .then(() => void this.#unread--);
    }
  }

  #onAnswer(answer: ResultPayload): void {
    const { state, error, progress, want = [] } = answer;
    if (state === "accepted" || state === "progress") {
      // A replayed message is no sign of life.
      if (Date.parse(answer.at) > this.#latestAt) this.#waitAtMost(SILENCE_MS);
      this.#latestAt = Math.max(this.#latestAt, Date.parse(answer.at));
      this.#accepted = true;
      if (progress) this.#sending.progress(progress);
      for (const index of want) this.#pieces?.serve(index);
    } else if (state === "done") this.#onDone(answer);
    else if (!error) this.#doubt(`the agent says ${state}, and not why`);
    else if (state === "outcome-unknown") this.#doubt(error.message.replace(/^outcome unknown: /, ""));
    else if (state === "failed") this.#reject(new RemoteError(error));
    else this.#onRefusal(answer, error);
  }

  /** Passes a refusal on only where the command has not run and never will. */
  #onRefusal({ digest, provisional }: ResultPayload, error: Failure): void {
    const message = `agent ${this.#command.agent} refused the command (${error.code}): ${error.message}`;
    if (this.#accepted || this.#copies > 1) {
      this.#doubt(`the agent refused a copy (${error.message}), but an earlier copy may have run`);
    } else if (provisional && !this.#command.dryRun) {
      this.#doubt(`${message}. It could not store that refusal, so a copy may yet run`);
    } else if (digest.startsWith("message:") && this.#signatures > 1 && !NO_SIGNER_CODES.includes(error.code)) {
      this.#doubt(`${message}. A copy without the faulty signature may yet run`);
    } else this.#reject(new RemoteError({ ...error, message }));
  }

  #onDone(answer: ResultPayload): void {
    try {
      this.#resolve(this.#reader.resultOf(answer));
    } catch (error) {
      const message = `the agent ran the command, but its result is lost: ${messageOf(error)}`;
      this.#reject(new RemoteError({ code: "result-lost", message, exitStatus: 3 }));
    }
  }

  async #sendPiece(image: ImageSource, index: number): Promise<void> {
    if (this.#over) return;
    const { agent, id } = this.#command;
    const publication = encodeMessage("images", { agent, id }, await image.piece(index));
    await this.#session?.publish(publication).catch((error: unknown) => this.#onUnsent(error));
  }

  #waitAtMost(ms: number): void {
    this.#cancelSilence();
    this.#cancelSilence = this.#sending.clock.after(ms, () => {
      const { unsigned } = this.#reader;
      const ignored = unsigned > 0 ? `; ignored ${unsigned} message(s) that the given agent key did not sign` : "";
      const what = this.#accepted ? "accepted the command, then said nothing" : "gave no answer";
      this.#doubt(`agent ${this.#command.agent} ${what} for ${Math.round(ms / 1000)} s${ignored}`);
    });
  }

  #doubt(why: string): void {
    const { id, expiresAt } = this.#command;
    const hint = `Command ${id} may have run, or may start until ${expiresAt}. Check the drive before you repeat it.`;
    this.#reject(new RemoteError({ code: "outcome-unknown", message: `outcome unknown: ${why}`, hint, exitStatus: 3 }));
  }
}
