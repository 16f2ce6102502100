import { readEvidence } from "../../src/attest/formats/read.ts";
import { encodeRedfish } from "../../src/attest/formats/redfish-export.ts";
import { judge } from "../../src/attest/judge.ts";
import { attestDrive } from "../../src/drive/attest.ts";
import { describeShared, sharedBytes, sharedJson } from "../support/shared.ts";
import { simulated } from "../support/sim.ts";

test.each([
  ["1.1", { versions: [0x11] }],
  ["1.4", {}],
  ["1.2, one index at a time", { versions: [0x12], allMeasurements: false }],
])("evidence of SPDM %s gives the same verdict in Redfish's form", async (_, spdm) => {
  const { clock, drive, trust } = await simulated({ spdm });
  const { verdict, evidence } = await clock.run(attestDrive(drive, { trust }));
  const { response, certificates } = encodeRedfish(evidence);
  const read = readEvidence(Buffer.from(JSON.stringify(response)), { name: "r", chain: Buffer.concat(certificates) });
  expect(judge(read, { trust, at: new Date() })).toMatchObject({
    verdict: "authentic",
    measurements: verdict.measurements,
  });
});

describeShared("responses made from outside transcripts", () => {
  test.each(["h100-nvtrust-sample", "emu-spdm14-ecdsa384"])("%s is written as it was read", (name) => {
    const path = (file) => ["attestation/evidence", name, file];
    const evidence = readEvidence(sharedBytes(...path("evidence.json")), {
      name,
      chain: sharedBytes(...path("chain.pem")),
    });
    expect(encodeRedfish(evidence).response).toEqual(sharedJson(...path("evidence.json")));
  });
});
