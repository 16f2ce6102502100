import type { Report } from "../../drive/operation.ts";
import { string, toggle } from "../../drive/parameters.ts";
import { createLogger } from "../../fleet/service/logger.ts";
import { timingOf } from "../../verifier/config.ts";
import { serveFleet } from "../../verifier/http/server.ts";
import { loadVerifierSetup, type VerifierSetup } from "../../verifier/setup.ts";
import { startVerifier } from "../../verifier/verifier.ts";
import { systemClock } from "../../wire/clock.ts";
import { defineCommand } from "../command.ts";
import { catchHangups, untilStopped } from "../signals.ts";

export const command = defineCommand({
  name: "verifier",
  summary: "Judge the evidence of a fleet's drives, publish signed verdicts, and serve the fleet page",
  example: "--config /etc/sideband/verifier.yaml",
  positionals: [],
  options: {
    config: string({ help: "the configuration, in YAML or JSON" }, "FILE"),
    check: toggle({ help: "check the configuration and the files that it names, and exit" }),
  },
  async run({ options }) {
    const load = () => loadVerifierSetup(options.config);
    if (options.check) return summary(options.config, await load());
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

function summary(path: string, { config, trust, key }: VerifierSetup): Report {
  const { intervalMs, lifetimeMs } = timingOf(config);
  const facts = {
    broker: config.mqtt.url,
    trustAnchors: trust.anchors.length,
    policy: config.policy ?? null,
    keyId: key?.id ?? null,
    intervalMs,
    lifetimeMs,
  };
  const noKey = config.stateDir
    ? "to be made at the first start"
    : "new at each start: set key or stateDir to keep one";
  const lines = [
    `${path} is valid.`,
    `Broker:         ${facts.broker}`,
    `Trust anchors:  ${facts.trustAnchors}`,
    `Policy:         ${facts.policy ?? "none, so the best verdict is authentic"}`,
    `Signing key:    ${facts.keyId ?? noKey}`,
    `Evidence:       every ${intervalMs / 1000} s, good for ${lifetimeMs / 1000} s`,
  ];
  return { json: () => ({ valid: true, ...facts }), text: () => lines.join("\n") };
}
