import { installation } from "../../agent/remote/firmware.ts";
import { attestDrive } from "../../drive/attest.ts";
import { optional } from "../../drive/parameters.ts";
import { perform } from "../../drive/perform.ts";
import { loadTrust } from "../../drive/trust.ts";
import { type ImageSource, imageSource } from "../../fleet/commands/image-source.ts";
import { fwUpdate } from "../../fleet/commands/remote-only.ts";
import { PIECE_BYTES } from "../../fleet/commands/schemas.ts";
import type { FirmwareImage } from "../../nvme/firmware.ts";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import { Exit, InputError } from "../../wire/errors.ts";
import { loadPolicy, policyOption } from "../attestation.ts";
import { afterChange } from "../changes.ts";
import { defineCommand, pick } from "../command.ts";
import { askConsent, yes } from "../consent.ts";
import { ADDRESS, addressOptions, withDrive } from "../open-address.ts";
import { withProgress } from "../progress.ts";
import { trustOption } from "../verdict.ts";

export const command = defineCommand({
  name: fwUpdate.name,
  summary: "Download and commit a firmware image; with --trust, attest the drive again",
  example: "mctp:1,9 image.bin --slot 2 --trust certs/roots --policy policy.yaml",
  positionals: [ADDRESS, { name: "IMAGE", help: "the firmware image" }],
  options: { ...fwUpdate.parameters, trust: optional(trustOption), policy: policyOption, yes, ...addressOptions },
  async run({ positionals: [address = "", path = ""], options, format }) {
    if (options.policy !== undefined && !options.trust) throw new InputError("bad-argument", "--policy needs --trust");
    const basis = options.trust && { trust: await loadTrust(options.trust), policy: await loadPolicy(options.policy) };
    const operation = installation(imageOf(await imageSource(path)));
    const args = pick(options, fwUpdate.parameters);
    const result = await withDrive(address, options, async (drive) => {
      const update = await withProgress((progress) =>
        perform(operation, drive, args, { progress, consent: (danger) => askConsent(danger, options.yes) }),
      );
      if (!basis || update.committed.activation !== "done") return update;
      drive.forget();
      return { ...update, verdict: (await attestDrive(drive, basis)).verdict };
    });
    const report = fwUpdate.present(result, { args, view: {}, device: address });
    return afterChange(basis ? report : { ...report, exitStatus: Exit.ok }, format);
  },
});

/** Holds one piece at a time, and fails if the file changes on the way. */
function imageOf(source: ImageSource): FirmwareImage {
  let held = { index: -1, bytes: NO_BYTES };
  return {
    size: source.manifest.size,
    async read(offset, length) {
      const parts: Uint8Array[] = [];
      for (let index = Math.floor(offset / PIECE_BYTES); index * PIECE_BYTES < offset + length; index++) {
        if (held.index !== index) held = { index, bytes: Buffer.from((await source.piece(index)).data, "base64") };
        const start = offset - index * PIECE_BYTES;
        parts.push(held.bytes.subarray(Math.max(start, 0), start + length));
      }
      return concat(...parts);
    },
  };
}
