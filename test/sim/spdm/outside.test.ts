import { attestDrive } from "../../../src/drive/attest.ts";
import { openOutsideResponder } from "../../../src/drive/outside-responder.ts";
import { Status } from "../../../src/nvme/status.ts";
import { forwardToBinding, forwardToChannel } from "../../../src/sim/spdm/outside.ts";
import { mctpBinding } from "../../../src/spdm/bindings/mctp.ts";
import { simulated } from "../../support/sim.ts";

test.each([
  ["bare messages", async (drive) => forwardToBinding(mctpBinding(drive.ports.mctp))],
  ["DSP0286", async (drive) => forwardToChannel(await drive.admin())],
])("a drive that forwards to a responder of %s attests as that responder", async (_, forward) => {
  const { clock, sim, drive, trust } = await simulated();
  const behind = await simulated({ clock, serial: "BEHIND" });
  sim.outsideResponder = await clock.run(forward(behind.drive));
  const { verdict } = await clock.run(attestDrive(drive, { trust, via: "storage" }));
  expect(verdict).toMatchObject({ verdict: "authentic", chain: { serials: ["BEHIND"] } });
});

test("a real drive is never put behind the simulator", async () => {
  await expect(openOutsideResponder("sim:")).rejects.toThrow("is no SPDM responder");
});

test("a responder that refuses requests until its last response is fetched is still attested", async () => {
  const { clock, sim, drive, trust } = await simulated();
  const inner = await sim.spdm();
  let holding = true;
  await inner.securitySend(0xe8, 0x14, Uint8Array.of(0x10, 0x84, 0, 0));
  sim.outsideResponder = {
    securitySend: async (...args) => (holding ? Status.invalidField : inner.securitySend(...args)),
    securityReceive(secp, spsp, length) {
      if (spsp === 0x14) holding = false;
      return inner.securityReceive(secp, spsp, length);
    },
  };
  expect((await clock.run(attestDrive(drive, { trust }))).verdict.verdict).toBe("authentic");
});
