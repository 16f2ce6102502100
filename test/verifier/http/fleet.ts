import { createHash } from "node:crypto";
import { FleetView } from "../../../src/fleet/view/view.ts";
import { newCounters } from "../../../src/verifier/context.ts";

export const digest = (text) => createHash("sha256").update(text).digest("hex");
const iso = (time) => new Date(time).toISOString();

/** A real view that the test fills by hand, in the place of a verifier. */
export class MadeUpFleet {
  jwks = { keys: [] };
  isReady = true;
  paths = { trust: ["/etc/sideband/roots"], policy: "/etc/sideband/policy.yaml" };
  ready = () => this.isReady;
  rulePaths = () => this.paths;
  counters = newCounters();
  evidenceOf = (agent, drive) => JSON.stringify({ agent, drive });

  constructor(clock) {
    this.clock = clock;
    this.view = new FleetView({ clock });
  }

  feed(kind, names, payload) {
    this.view.feed({ kind, names, payload: { at: iso(this.clock.now()), ...payload } });
  }

  add(agent, drive, { model = "Model A", firmware = "1.0.0", health = {}, ...verdict } = {}) {
    const names = { agent, drive };
    this.feed("inventory", names, { serial: drive, model, firmware, capacityBytes: null, address: "mctp:1,9" });
    this.feed("health", names, { temperatureC: 41, percentageUsed: 3, criticalWarnings: [], ...health });
    this.judge(agent, drive, verdict);
  }

  judge(agent, drive, verdict) {
    const now = this.clock.now();
    this.view.setVerdict({
      agent,
      drive,
      verdict: "trusted",
      reasons: [],
      warnings: [],
      flags: [],
      measurements: [],
      at: iso(now),
      nonceAt: iso(now),
      expiresAt: iso(now + 3_600_000),
      evidence: { digest: digest(`${drive} ${now}`), nonce: digest(`nonce ${now}`) },
      ...verdict,
    });
  }
}

export const UNTRUSTED = {
  verdict: "untrusted",
  reasons: [{ code: "measurement-mismatch", message: "measurement 2 differs" }],
};
