import { readdirSync } from "node:fs";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { resolveTransfers } from "../../src/spdm/conversation/transfers.ts";
import { fromHex } from "../../src/wire/bytes.ts";
import { sharedBytes, sharedJson, sharedPath } from "../support/shared.ts";

export const AT = new Date("2027-01-01");

export function conversationNames() {
  const files = readdirSync(sharedPath("conversations")).filter((file) => /^(mctp|storage).*\.json$/.test(file));
  return files.map((file) => file.slice(0, -".json".length));
}

/** A conversation between DMTF's requester and responder, with the options under which it is authentic. */
export function recorded(name) {
  const { binding, exchanges, root, version } = sharedJson("conversations", `${name}.json`);
  const message = (hex) => fromHex(hex).subarray(binding === "mctp" ? 1 : 0);
  const wire = exchanges.map(({ request, response }) => ({ request: message(request), response: message(response) }));
  const options = { trust: trustStoreOf([sharedBytes("conversations", root)]), at: AT };
  return { wire, exchanges: resolveTransfers(wire), options, version };
}
