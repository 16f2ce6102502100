import { conversationNames } from "../attest/recorded.ts";
import { survivingChanges } from "../attest/signed-bytes.ts";
import { describeShared } from "../support/shared.ts";

describeShared("conversations between DMTF's requester and responder", () => {
  // All of them take many minutes.
  const all = process.env.SIDEBAND_EVERY_BYTE === "1";

  test.each(all ? conversationNames() : ["mctp-1.1-no-challenge", "mctp-1.1-p256"])(
    "%s loses its verdict when any signed byte changes",
    (name) => expect(survivingChanges(name)).toEqual([]),
    600_000,
  );
});
