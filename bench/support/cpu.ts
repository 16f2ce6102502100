import { generateKeyPairSync, randomBytes, sign, verify } from "node:crypto";

const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "secp384r1" });
const data = randomBytes(148);
const signature = sign("sha384", data, privateKey);

/** The unit of the CPU targets: one P-384 verification by node:crypto, with a key that is already imported. */
export function verifyOnce(): void {
  if (!verify("sha384", data, publicKey, signature)) throw new Error("the reference signature does not verify");
}

/** User and system time of every thread of this process, in milliseconds. */
export async function cpuMs(work: () => unknown): Promise<number> {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** The mean cost of `work`. The reference runs between its rounds, so that both meet the same machine. */
export async function inVerifications(rounds: number, work: (round: number) => unknown, referencesPerRound = 2) {
  let [workMs, referenceMs] = [0, 0];
  for (let round = 0; round < rounds; round++) {
    workMs += await cpuMs(() => work(round));
    referenceMs += await cpuMs(() => Array.from({ length: referencesPerRound }, verifyOnce));
  }
  const [each, one] = [workMs / rounds, referenceMs / rounds / referencesPerRound];
  return { value: each / one, unit: "verifications", note: `${each.toFixed(2)} ms against ${one.toFixed(2)} ms` };
}

/** The CPU time of one verification, after another has warmed the processor's caches. */
export function verificationMs(): number {
  verifyOnce();
  const before = process.cpuUsage();
  verifyOnce();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

export function median(values: readonly number[]): number {
  return [...values].sort((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}
