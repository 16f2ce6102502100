import {
  type HttpServer,
  probeRoutes,
  type Reply,
  type Route,
  type Routes,
  serveHttp,
} from "../../fleet/service/http.ts";
import type { Logger } from "../../fleet/service/logger.ts";
import type { Clock } from "../../wire/clock.ts";
import { accessRule } from "./access.ts";
import { pageDocument } from "./document.ts";
import { dataRoutes, json, mapRoutes, refusal } from "./routes.ts";
import type { FleetSource } from "./source.ts";

export interface FleetServerOptions {
  listen: { host: string; port: number };
  token?: string | undefined;
  clock: Clock;
  logger: Logger;
}

const NO_TOKEN = refusal(401, "token-required", "send the verifier's token as `Authorization: Bearer TOKEN`");
const WRONG_HOST = refusal(403, "wrong-host", "without a tokenFile, the Host must be localhost or a loopback address");

export function fleetRoutes(source: FleetSource, { listen, token, clock }: Omit<FleetServerOptions, "logger">): Routes {
  const refusalOf = accessRule(listen.host, token);
  const guarded =
    (route: Route, challenge: Reply): Route =>
    (query, headers) => {
      const refused = refusalOf(headers);
      if (refused === undefined) return route(query, headers);
      if (refused === "wrong-host") return WRONG_HOST;
      return { ...challenge, status: 401, headers: { ...challenge.headers, "www-authenticate": "Bearer" } };
    };
  const page = pageDocument();
  return {
    // A browser shows the body of a 401, and the page then asks for the token.
    "/": guarded(() => page, page),
    ...mapRoutes(dataRoutes(source, clock), (route) => guarded(route, NO_TOKEN)),
    // These tell nothing of the fleet, and those who ask for them seldom can send a token.
    "/.well-known/jwks.json": () => json(source.jwks),
    ...probeRoutes(() => (source.ready() ? [] : ["not connected to the broker, or still catching up"])),
  };
}

export async function serveFleet(source: FleetSource, options: FleetServerOptions): Promise<HttpServer> {
  const server = await serveHttp(options.listen, fleetRoutes(source, options), options.logger);
  options.logger.info({ url: server.url }, "serving the fleet page");
  return server;
}
