import { LAST_EID, parseListenAddress } from "../../drive/address.ts";
import { openOutsideResponder } from "../../drive/outside-responder.ts";
import { choice, integer, optional, repeated, string, withDefault } from "../../drive/parameters.ts";
import { SimBus } from "../../sim/bus.ts";
import { FIRST_SIM_EID } from "../../sim/eid.ts";
import { simFirmwareImage } from "../../sim/nvme/maintenance/image.ts";
import { createSimDrive, PROFILES } from "../../sim/profiles.ts";
import { defaultSimVendor } from "../../sim/spdm/vendor.ts";
import { systemClock as clock } from "../../wire/clock.ts";
import { writeOutputFile } from "../../wire/files.ts";
import { hostAndPort } from "../../wire/host.ts";
import { table } from "../../wire/table.ts";
import { defineCommand } from "../command.ts";
import { untilStopped } from "../signals.ts";

const NEW_FIRMWARE = { revision: "2.0.0", bytes: 64 * 1024 };

export const command = defineCommand({
  name: "sim",
  summary: "Serve simulated drives on TCP, with keys made at start",
  example: "--listen 127.0.0.1:7000 --profile healthy --profile counterfeit --trust-out root.pem",
  positionals: [],
  options: {
    listen: string({ help: "where to listen; port 0 takes any free one" }, "HOST:PORT"),
    drives: optional(
      integer(
        { help: `how many, from EID ${FIRST_SIM_EID} up (default: one a profile)` },
        LAST_EID - FIRST_SIM_EID + 1,
        1,
      ),
    ),
    profile: withDefault(
      repeated(choice({ help: "what the drives are like, in turn; healthy by default" }, Object.keys(PROFILES))),
      ["healthy"],
    ),
    spdmResponder: optional(
      string(
        { help: "forward the first drive's Security Send and Receive to this spdm-emu: or spdm-socket: responder" },
        "ADDRESS",
      ),
    ),
    busKhz: optional(integer({ help: "make packets as slow as on one shared SMBus, such as 100 or 400" }, 1000, 10)),
    trustOut: optional(string({ help: "write the simulated vendor's root certificate here" }, "FILE")),
    firmwareOut: optional(
      string({ help: `write an image of firmware ${NEW_FIRMWARE.revision} here, for fw-update` }, "FILE"),
    ),
  },
  async run({ options, print }) {
    const { listen, profile: profiles, drives: count = profiles.length, spdmResponder, busKhz } = options;
    const { trustOut, firmwareOut } = options;
    const { host, port } = parseListenAddress(listen);
    const vendor = await defaultSimVendor();
    const outside = spdmResponder === undefined ? undefined : await openOutsideResponder(spdmResponder, clock);
    const bus = new SimBus({ clock, kHz: busKhz });
    const drives = await Promise.all(
      Array.from({ length: count }, async (_, index) => {
        const profile = profiles[index % profiles.length] ?? "healthy";
        const drive = await createSimDrive({ profile, eid: FIRST_SIM_EID + index, clock, vendor });
        if (outside && index === 0) {
          drive.outsideResponder = outside;
          // Its own responder would answer over MCTP with another identity.
          drive.model.spdmOver = { storage: true, mctp: false };
        }
        await drive.spdm();
        bus.attach(drive.eid, drive.handle, drive.mtu);
        return { eid: drive.eid, serial: drive.model.identity.serial, profile };
      }),
    );

    const stopped = untilStopped();
    const server = await bus.listen(host, port).catch(async (error) => {
      await outside?.close();
      throw error;
    });
    try {
      if (trustOut !== undefined) writeOutputFile(trustOut, vendor.rootPem);
      if (firmwareOut !== undefined) {
        writeOutputFile(firmwareOut, simFirmwareImage(NEW_FIRMWARE.revision, NEW_FIRMWARE.bytes));
      }
      const link = hostAndPort(host, server.port);
      const rows = drives.map(({ eid, ...rest }) => ({ address: `mctp-tcp:${link},${eid}`, ...rest }));
      await print({
        json: () => ({ listen: link, drives: rows, root: vendor.rootPem }),
        text: () => `Simulated drives, listening on ${link}\n${table(rows.map((row) => Object.values(row)))}`,
      });
      await stopped;
    } finally {
      await server.close();
      await outside?.close();
    }
    return undefined;
  },
});
