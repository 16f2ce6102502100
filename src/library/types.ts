// The public types import nothing, so that no internal type becomes a promise by accident.

declare const brand: unique symbol;

/** Trust anchors and revocation lists, from `loadTrust`. */
export interface Trust {
  readonly [brand]: "Trust";
}

/** The firmware that is approved, from `loadPolicy`. */
export interface Policy {
  readonly [brand]: "Policy";
}

/** An open drive, from `openDrive`. It can only be read. */
export interface Drive {
  readonly [brand]: "Drive";
  readonly address: string;
  inventory(): Promise<Inventory>;
  health(): Promise<Health>;
  /**
   * What `sideband COMMAND -o json` prints, with counters of 64 bits and more as bigints. Flags are in camel case:
   * `read("id-ns", { namespaceId: 1 })`. A command that could change the drive is refused.
   */
  read(command: string, flags?: Record<string, string | number | bigint | boolean | undefined>): Promise<unknown>;
  close(): Promise<void>;
}

/** What a drive says of itself. No signature covers it. */
export interface Inventory {
  serial: string;
  model: string;
  firmware: string;
  vendorId: number;
  /** Decimal. Null where the drive does not report it. */
  capacityBytes: string | null;
}

export interface Health {
  /** Null where the drive marks it as missing. */
  temperatureC: number | null;
  percentageUsed: number;
  criticalWarnings: string[];
}

/** Plain JSON, as `sideband attest --evidence` writes it. Nothing in it is believed until it has been verified. */
export interface Evidence {
  readonly format: "nvme-sideband-evidence";
  readonly version: number;
}

export interface Verdict {
  /** `authentic` needs no policy, and `trusted` needs one. `unknown` is neither a pass nor an accusation. */
  verdict: "trusted" | "authentic" | "untrusted" | "unknown";
  /** Why it is not a pass. The codes are stable. */
  reasons: { code: string; message: string }[];
  /** Worth knowing, but no bar to a pass. */
  warnings: { code: string; message: string }[];
  spdmVersion: string | null;
  /** Whether the measurements were signed over the expected nonce. */
  fresh: boolean;
  /** Only those that a verified signature covers. Values are hex. */
  measurements: { index: number; value: string }[];
}

export interface CollectOptions {
  /** What carries SPDM: `auto` by default. */
  via?: "auto" | "storage" | "mctp" | undefined;
  /** 0 to 7, or 15 for a provisioned key. The default is the lowest that can sign measurements. */
  slot?: number | undefined;
  /** Takes the measurements inside a secure channel, or not at all. */
  secure?: boolean | undefined;
}

export interface JudgeOptions {
  trust: Trust;
  /** Without one, the best verdict is `authentic`. */
  policy?: Policy | undefined;
}

export interface Agent {
  /** Reads the configuration and its files again. If they are wrong it rejects, and the agent goes on as it was. */
  reload(): Promise<void>;
  /** Says offline, if the broker can be reached. */
  stop(): Promise<void>;
}

export type Profile =
  "healthy" | "worn" | "multi" | "zoned" | "counterfeit" | "tampered" | "no-spdm" | "mctp-spdm" | "silent";

export interface Simulation<Serial extends string = string> {
  /** By serial number. Other processes can open them too. */
  readonly addresses: Readonly<Record<Serial, string>>;
  /** The simulated vendor's root certificate. Each process makes a new one. */
  readonly rootPem: string;
  close(): Promise<void>;
}
