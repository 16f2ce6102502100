import { resolve } from "node:path";
import { check, checkOptions, optional, TEXT } from "./arguments.ts";
import type { Agent } from "./types.ts";

/**
 * Runs the agent of a configuration file in this process. It waits for neither the broker nor any drive.
 * `log` takes each line of JSON that would go to standard error.
 */
export async function startAgent(
  configFile: string,
  options: { log?: ((line: string) => void) | undefined } = {},
): Promise<Agent> {
  check("the configuration's path", configFile, TEXT);
  checkOptions(options, { log: optional({ wanted: "a function", accepts: (value) => typeof value === "function" }) });
  const { log } = options;
  const { runAgent } = await import("../agent/run.ts");
  const agent = await runAgent(resolve(configFile), log && { write: (line) => log(line.trimEnd()) });
  let stopped: Promise<void> | undefined;
  return { reload: agent.reload, stop: () => (stopped ??= agent.stop()) };
}
