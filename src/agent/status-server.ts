import { type HttpServer, probeRoutes, serveHttp } from "../fleet/service/http.ts";
import type { Logger } from "../fleet/service/logger.ts";
import { type AgentStatus, metricsReply } from "./metrics.ts";

/** `status` gives nothing while the agent is starting. */
export async function serveStatus(
  address: { host: string; port: number },
  status: () => AgentStatus | undefined,
  logger: Logger,
): Promise<HttpServer> {
  const metrics = () => {
    const now = status();
    return now ? metricsReply(now) : { status: 503, body: "starting\n" };
  };
  const server = await serveHttp(address, { "/metrics": metrics, ...probeRoutes(() => obstacles(status())) }, logger);
  logger.info({ url: server.url }, "serving metrics");
  return server;
}

/** A dead drive is news to deliver, so it does not make the agent unready. */
function obstacles(status: AgentStatus | undefined): string[] {
  if (!status) return ["starting"];
  return status.connected ? [] : ["not connected to the broker"];
}
