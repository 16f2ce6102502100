// Ways to put a responder that we did not write behind a simulated drive, as QEMU's NVMe device does.
import type { AdminChannel } from "../../nvme/channel.ts";
import { securityReceive, securitySend } from "../../nvme/commands.ts";
import { NvmeStatusError, Status } from "../../nvme/status.ts";
import type { SpdmBinding } from "../../spdm/binding.ts";
import { encodeSpsp, SecurityProtocol, StorageOperation } from "../../spdm/bindings/dsp0286.ts";
import { NO_BYTES } from "../../wire/bytes.ts";
import { SidebandError } from "../../wire/errors.ts";
import type { SecurityPort } from "../nvme/handler.ts";
import { type SecurityData, StoragePort } from "./storage.ts";

const RESPONDER_TIMEOUT_MS = 4000;

/** For a responder that speaks DSP0286 itself. */
export function forwardToChannel(channel: AdminChannel): SecurityPort {
  return {
    securitySend: async (secp, spsp, data) =>
      (await outcomeOf(async () => (await channel.submit(securitySend({ secp, spsp, data }))).data)).status,
    securityReceive: (secp, spsp, length) =>
      outcomeOf(async () => (await channel.submit(securityReceive({ secp, spsp, length }))).data),
  };
}

/** For one that takes bare messages. It gets no secured ones, because each binding frames those in its own way. */
export function forwardToBinding(binding: SpdmBinding): SecurityPort {
  let response: Uint8Array | undefined;
  const port = new StoragePort(
    { respond: () => response, respondSecured: () => undefined, hasSecureChannels: false, reset() {} },
    true,
  );
  return {
    async securitySend(secp, spsp, request) {
      if (secp !== SecurityProtocol.spdm || spsp !== encodeSpsp(StorageOperation.message)) return Status.invalidField;
      const limits = { timeoutMs: RESPONDER_TIMEOUT_MS, maxResponseLength: binding.maxMessageLength };
      const { status, data } = await outcomeOf(() => binding.exchange(request, limits));
      response = data;
      return status === Status.success ? port.send(secp, spsp, request) : status;
    },
    securityReceive: async (secp, spsp, length) => port.receive(secp, spsp, length),
  };
}

async function outcomeOf(ask: () => Promise<Uint8Array>): Promise<SecurityData> {
  try {
    return { status: Status.success, data: await ask() };
  } catch (error) {
    if (!(error instanceof SidebandError)) throw error;
    return { status: error instanceof NvmeStatusError ? error.status : Status.internalError, data: NO_BYTES };
  }
}
