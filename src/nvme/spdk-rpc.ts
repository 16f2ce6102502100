import { connect } from "node:net";
import type { Clock } from "../wire/clock.ts";
import { MalformedError, messageOf, TransportError } from "../wire/errors.ts";

const MAX_REPLY_LENGTH = 64 * 1024;
const REQUEST_ID = 1;

export interface SpdkCall {
  /** The device and the command, for messages. */
  what: string;
  method: string;
  params: Record<string, unknown>;
}

/** The `error` of a JSON-RPC reply. */
export class SpdkRpcError extends Error {
  readonly rpcCode: unknown;

  constructor(error: unknown) {
    super(messageOf(error).slice(0, 200));
    this.rpcCode = typeof error === "object" && error !== null ? Reflect.get(error, "code") : undefined;
  }
}

/** One call on a connection of its own, so that a late reply can never be taken for a later call's. */
export function callSpdk(
  path: string,
  { what, method, params }: SpdkCall,
  clock: Clock,
  timeoutMs: number,
): Promise<unknown> {
  const socket = connect({ path }).setEncoding("utf8");
  let cancelTimer = (): void => {};
  return new Promise<unknown>((resolve, reject) => {
    let sent = false;
    let received = "";
    const fail = (code: "timeout" | "link-lost", why: string): void => {
      const hint = sent ? undefined : "Check that the SPDK application runs, and that you may open its socket.";
      reject(new TransportError(sent ? code : "unreachable", `${what}: ${why}`, { hint }));
    };
    cancelTimer = clock.after(timeoutMs, () => fail("timeout", `no reply from SPDK in ${timeoutMs} ms`));
    socket
      .on("error", (error) => fail("link-lost", error.message))
      .on("close", () => fail("link-lost", "SPDK closed the connection before it had replied"))
      .on("connect", () => {
        sent = true;
        socket.write(JSON.stringify({ jsonrpc: "2.0", id: REQUEST_ID, method, params }));
      })
      .on("data", (text: string) => {
        received += text;
        if (received.length > MAX_REPLY_LENGTH) return reject(new MalformedError("SPDK's reply is too long"));
        const reply = parseIfWhole(received);
        if (!reply) return;
        if (reply.id !== REQUEST_ID && !reply.error) reject(new MalformedError("SPDK's reply is to another request"));
        else if (reply.error) reject(new SpdkRpcError(reply.error));
        else resolve(reply.result);
      });
  }).finally(() => {
    cancelTimer();
    socket.destroy();
  });
}

/** The stream has no framing: a reply is whole when it parses. */
function parseIfWhole(text: string): { id?: unknown; result?: unknown; error?: unknown } | undefined {
  try {
    return text.trimEnd().endsWith("}") ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}
