import type { Report } from "../../drive/operation.ts";
import { createLogger } from "../../fleet/service/logger.ts";
import { timingOf } from "../../verifier/config.ts";
import { serveFleet } from "../../verifier/http/server.ts";
import { loadVerifierSetup, type VerifierSetup } from "../../verifier/setup.ts";
import { startVerifier } from "../../verifier/verifier.ts";
import { systemClock } from "../../wire/clock.ts";
import { defineCommand } from "../command.ts";
import { checkReport, serviceOptions } from "../service.ts";
import { catchHangups, untilStopped } from "../signals.ts";

export const command = defineCommand({
  name: "verifier",
  summary: "Judge the evidence of a fleet's drives, publish signed verdicts, and serve the fleet page",
  example: "--config /etc/sideband/verifier.yaml",
  positionals: [],
  options: serviceOptions,
  async run({ options }) {
    const load = () => loadVerifierSetup(options.config);
    if (options.check) return checked(options.config, await load());
    const stopped = untilStopped();
    const onHangup = catchHangups();
    const setup = await load();
    const logger = createLogger(setup.config.logLevel);
    let { config } = setup;
    const onReload = (next: VerifierSetup) => {
      config = next.config;
      logger.level = config.logLevel;
    };
    const verifier = startVerifier(setup, { clock: systemClock, logger, onReload });
    try {
      const access = { listen: config.listen, token: setup.token };
      const server = await serveFleet(
        { ...verifier, rulePaths: () => config },
        { ...access, clock: systemClock, logger },
      );
      onHangup(() => void verifier.reload(load));
      await stopped;
      await server.close();
    } finally {
      await verifier.stop();
    }
    return undefined;
  },
});

function checked(path: string, setup: VerifierSetup): Report {
  const { config, key } = setup;
  const { intervalMs, lifetimeMs } = timingOf(config);
  const noKey = config.stateDir
    ? "to be made at the first start"
    : "new at each start: set key or stateDir to keep one";
  return checkReport(path, setup, {
    json: { keyId: key?.id ?? null, intervalMs, lifetimeMs },
    lines: {
      "Signing key": key?.id ?? noKey,
      Evidence: `every ${intervalMs / 1000} s, good for ${lifetimeMs / 1000} s`,
    },
    // Its key is all that it ever writes.
    writesState: !key,
  });
}
