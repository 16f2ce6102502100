import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { messageOf } from "../../wire/errors.ts";
import { hostAndPort } from "../../wire/host.ts";
import { cannotListen } from "../../wire/listen.ts";
import type { Logger } from "./logger.ts";

const MAX_CONNECTIONS = 64;
const MAX_HEADER_BYTES = 16 * 1024;
const REQUEST_DEADLINE_MS = 10_000;

export interface Reply {
  /** By default 200. */
  status?: number;
  /** In lower case. By default the body is plain text. */
  headers?: Record<string, string>;
  body: string | Uint8Array;
}

export type Route = (query: URLSearchParams, headers: IncomingHttpHeaders) => Reply | Promise<Reply>;

/** By exact path. */
export type Routes = Record<string, Route>;

export interface HttpServer {
  /** With the real port, where 0 was asked for. */
  url: string;
  close(): Promise<void>;
}

/** A read-only server that bounds its clients' number, size and time. */
export async function serveHttp(
  { host, port }: { host: string; port: number },
  routes: Routes,
  logger: Logger,
): Promise<HttpServer> {
  const limits = {
    maxHeaderSize: MAX_HEADER_BYTES,
    headersTimeout: REQUEST_DEADLINE_MS,
    requestTimeout: REQUEST_DEADLINE_MS,
    connectionsCheckingInterval: REQUEST_DEADLINE_MS / 2,
  };
  const server = createServer(limits, async (request, response) => {
    const reply = await answer(request, routes).catch((error): Reply => {
      logger.error({ reason: messageOf(error) }, "cannot answer an HTTP request");
      return { status: 500, body: "internal error\n" };
    });
    response.writeHead(reply.status ?? 200, {
      "content-type": "text/plain; charset=utf-8",
      "content-length": Buffer.byteLength(reply.body),
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
      // One request for each connection, so that a client that never reads cannot pile up replies.
      connection: "close",
      ...reply.headers,
    });
    response.end(reply.body);
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.maxRequestsPerSocket = 1;
  server.timeout = REQUEST_DEADLINE_MS;

  await once(server.listen(port, host), "listening").catch((cause) => {
    throw cannotListen(host, port, cause, "Change `listen` in the configuration, unless this service runs already.");
  });
  server.on("error", (error) => logger.warn({ reason: messageOf(error) }, "cannot accept an HTTP connection"));
  return {
    url: `http://${hostAndPort(host, (server.address() as AddressInfo).port)}`,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}

/** `/healthz` shows that the process runs. `/readyz` fails for as long as `obstacles` names any. */
export function probeRoutes(obstacles: () => string[]): Routes {
  return {
    "/healthz": () => ({ body: "ok\n" }),
    "/readyz"() {
      const found = obstacles();
      return found.length > 0 ? { status: 503, body: `${found.join("\n")}\n` } : { body: "ok\n" };
    },
  };
}

async function answer({ method, url = "", headers }: IncomingMessage, routes: Routes): Promise<Reply> {
  const [path = ""] = url.split("?", 1);
  const route = Object.hasOwn(routes, path) ? routes[path] : undefined;
  if (!route) return { status: 404, body: `not found; the paths are ${Object.keys(routes).join(", ")}\n` };
  if (method !== "GET" && method !== "HEAD") return { status: 405, headers: { allow: "GET, HEAD" }, body: "use GET\n" };
  return route(new URLSearchParams(url.slice(path.length)), headers);
}
