import { inVerifications } from "./support/cpu.ts";
import { withFarDrives } from "./support/far-drives.ts";
import { report } from "./support/report.ts";

const [WARM_UP_DRIVES, WARM_UP_ROUNDS, ROUNDS] = [120, 600, 120];

await withFarDrives(WARM_UP_DRIVES + ROUNDS, async ({ open, attest }) => {
  const meet = async (index: number) => {
    const drive = await open(index);
    await attest(drive);
    await drive.close();
  };
  await inVerifications(WARM_UP_ROUNDS, (round) => meet(round % WARM_UP_DRIVES), 1);
  const cost = await inVerifications(ROUNDS, (round) => meet(WARM_UP_DRIVES + round), 8);
  report({ what: "CPU for a first attestation, with a new leaf under a known CA", ...cost, atMost: 16 });
});
