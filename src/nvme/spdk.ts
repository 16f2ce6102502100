import { fromBase64, NO_BYTES, toBase64 } from "../wire/bytes.ts";
import type { Clock } from "../wire/clock.ts";
import { InputError, MalformedError, TransportError } from "../wire/errors.ts";
import { bits, layout, u8, u16, u32, u64 } from "../wire/fields.ts";
import type { AdminChannel, Completion, NvmeCommand } from "./channel.ts";
import { callSpdk, SpdkRpcError } from "./spdk-rpc.ts";
import { NvmeStatusError, Status } from "./status.ts";

/** The least that any controller takes. SPDK does not split a raw command. */
const MAX_TRANSFER = 4096;
/** The kernel's default for admin commands. SPDK takes a `timeout_ms`, but does nothing with it. */
const DEFAULT_TIMEOUT_MS = 60_000;
const INVALID_PARAMS = -32602;

const submissionLayout = layout("NVMe submission entry", 64, {
  opcode: u8(0),
  nsid: u32(4),
  cdw2: u32(8),
  cdw3: u32(12),
  cdw10: u32(40),
  cdw11: u32(44),
  cdw12: u32(48),
  cdw13: u32(52),
  cdw14: u32(56),
  cdw15: u32(60),
});

const completionLayout = layout("NVMe completion entry", 16, { result: u64(0), status: bits(u16(14), 1, 15) });

export interface SpdkOptions {
  clock: Clock;
  timeoutMs?: number | undefined;
}

/** A controller that an SPDK application owns, through `bdev_nvme_send_cmd` on its JSON-RPC socket. */
export function spdkChannel(socket: string, controller: string, { clock, timeoutMs }: SpdkOptions): AdminChannel {
  const label = `spdk:${socket},${controller}`;
  return {
    label,
    maxTransfer: MAX_TRANSFER,
    async submit(command) {
      const what = `${label}: ${command.name}`;
      const length = command.data?.length ?? command.length ?? 0;
      if (length > MAX_TRANSFER) {
        throw new InputError("too-large", `${what} carries ${length} bytes, over the limit of ${MAX_TRANSFER}`);
      }
      const call = { what, method: "bdev_nvme_send_cmd", params: { name: controller, ...paramsOf(command) } };
      const limitMs = timeoutMs ?? Math.max(DEFAULT_TIMEOUT_MS, command.timeoutMs ?? 0);
      try {
        return completionOf(label, command, await callSpdk(socket, call, clock, limitMs));
      } catch (cause) {
        if (cause instanceof MalformedError) throw new MalformedError(`${what}: ${cause.message}`, { cause });
        if (!(cause instanceof SpdkRpcError)) throw cause;
        // SPDK gives this code only before it submits. Its others can also follow a command that ran.
        const code = cause.rpcCode === INVALID_PARAMS ? "unreachable" : "link-lost";
        const hint = "Check the controller's name with `rpc.py bdev_nvme_get_controllers`.";
        throw new TransportError(code, `${what}: SPDK says: ${cause.message}`, { cause, hint });
      }
    },
    async close() {},
  };
}

function paramsOf(command: NvmeCommand): Record<string, unknown> {
  const common = { cmd_type: "admin", cmdbuf: toUrlSafe(submissionLayout.encode(command)) };
  // With `data`, a `data_len` would have to count base64's padding too, so it is left out.
  if (command.data?.length) return { ...common, data_direction: "h2c", data: toUrlSafe(command.data) };
  return { ...common, data_direction: "c2h", ...(command.length ? { data_len: command.length } : {}) };
}

function completionOf(label: string, command: NvmeCommand, reply: unknown): Completion {
  const { result, status } = completionLayout.decode(bytesAt(reply, "cpl"));
  if (status !== Status.success) throw new NvmeStatusError(label, command, status);
  if (!command.length) return { result, data: NO_BYTES };
  const data = bytesAt(reply, "data");
  if (data.length !== command.length) throw new MalformedError(`${data.length} bytes came, not ${command.length}`);
  const { offset, length } = command.window ?? { offset: 0, length: command.length };
  return { result, data: data.subarray(offset, offset + length) };
}

/** SPDK refuses base64 without its padding, which Node's `base64url` leaves off. */
function toUrlSafe(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll("+", "-").replaceAll("/", "_");
}

function bytesAt(reply: unknown, key: string): Uint8Array {
  const text: unknown = typeof reply === "object" && reply !== null ? Reflect.get(reply, key) : undefined;
  if (typeof text !== "string") throw new MalformedError(`SPDK's reply lacks "${key}"`);
  return fromBase64(text.replaceAll("-", "+").replaceAll("_", "/"));
}
