import { inVerifications } from "./support/cpu.ts";
import { withFarDrives } from "./support/far-drives.ts";
import { report } from "./support/report.ts";

const [WARM_UP_ROUNDS, ROUNDS] = [2000, 1000];

await withFarDrives(1, async ({ open, attest }) => {
  const drive = await open(0);
  const again = () => attest(drive, { keepConnection: true });
  await inVerifications(WARM_UP_ROUNDS, again, 1);
  report({ what: "CPU for a routine attestation", ...(await inVerifications(ROUNDS, again)), atMost: 4 });
  await drive.close();
});
