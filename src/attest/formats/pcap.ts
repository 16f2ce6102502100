import { readCapture } from "../../mctp/capture.ts";
import { MessageType, TYPE_MASK } from "../../mctp/endpoint.ts";
import type { RoutedMessage } from "../../mctp/packet.ts";
import { type AdminRequest, decodeAdminRequest, decodeAdminResponse } from "../../mi/admin-message.ts";
import { decodeMessage, MiMessageType } from "../../mi/message.ts";
import { MiStatus } from "../../mi/status.ts";
import { AdminOpcode } from "../../nvme/commands.ts";
import type { Exchange } from "../../spdm/binding.ts";
import {
  decodeSpsp,
  MAX_STORAGE_MESSAGE_LENGTH,
  SecurityProtocol,
  StorageOperation,
} from "../../spdm/bindings/dsp0286.ts";
import { REQUEST_BIT } from "../../spdm/conversation/replay.ts";
import { negotiatedStart, unpadded } from "../../spdm/conversation/start.ts";
import { resolveTransfers } from "../../spdm/conversation/transfers.ts";
import { Code, codeName, decodeHeader } from "../../spdm/messages/header.ts";
import { requestLength } from "../../spdm/messages/length.ts";
import { decodeGetMeasurements, isCutShort } from "../../spdm/messages/measurements.ts";
import { isZero } from "../../wire/bytes.ts";
import { MalformedError, SidebandError } from "../../wire/errors.ts";
import { type Evidence, MAX_EXCHANGES } from "../evidence.ts";

/** The SPDM conversation in a capture: MCTP type 5, or DSP0286 in NVMe-MI. Secured messages cannot be read. */
export function decodePcap(bytes: Uint8Array): Evidence {
  const wire = new Wire();
  const tunnels = new Map<string, Tunnel>();
  for (const routed of readCapture(bytes)) {
    const link = linkOf(routed);
    const { message } = routed;
    const type = (message[0] ?? 0) & TYPE_MASK;
    if (type === MessageType.spdm) {
      const spdm = message.subarray(1);
      // spdm-emu's captures do not mark the direction, but the code does.
      if (decodeHeader(spdm).code & REQUEST_BIT) wire.request(link, spdm);
      else wire.response(link, spdm);
    } else if (type === MessageType.nvmeMi) {
      const tunnel = tunnels.get(link) ?? new Tunnel(link, wire);
      tunnels.set(link, tunnel);
      tunnel.follow(message);
    }
  }
  return { exchanges: withoutCutReplies(resolveTransfers(wire.exchanges)) };
}

/** A reply that outgrew its Security Receive is as good as lost: the requester went on one index at a time. */
function withoutCutReplies(exchanges: Exchange[]): Exchange[] {
  let opening: Exchange[] = [];
  return exchanges.filter((exchange) => {
    const { request, response } = exchange;
    try {
      const { code } = decodeHeader(response);
      if (code === Code.VERSION) opening = [];
      if (code !== Code.ERROR && opening.length < 3) opening.push(exchange);
      const [versions, capabilities, algorithms] = opening;
      if (response.length !== MAX_STORAGE_MESSAGE_LENGTH || !versions || !capabilities || !algorithms) return true;
      const { negotiated } = negotiatedStart(versions, capabilities, algorithms);
      return !(isCutShort(response, negotiated) && decodeGetMeasurements(request, negotiated.version).nonce);
    } catch (error) {
      // What is wrong with it is for the judge to say.
      if (error instanceof SidebandError) return true;
      throw error;
    }
  });
}

function linkOf({ source, destination }: RoutedMessage): string {
  return `EIDs ${Math.min(source, destination)} and ${Math.max(source, destination)}`;
}

/** Pairs requests with responses. A request whose response was lost is left out. */
class Wire {
  readonly exchanges: Exchange[] = [];
  #link: string | undefined;
  #request: Uint8Array | undefined;

  request(link: string, request: Uint8Array): void {
    this.#requireOneLink(link);
    unpadded(request, { length: requestLength(request) ?? request.length });
    this.#request = request;
  }

  response(link: string, response: Uint8Array): void {
    this.#requireOneLink(link);
    if (!this.#request) throw new MalformedError(`${codeName(decodeHeader(response).code)} answers no request`);
    if (this.exchanges.length === MAX_EXCHANGES) {
      throw new MalformedError(`there are more than ${MAX_EXCHANGES} exchanges`);
    }
    this.exchanges.push({ request: this.#request, response });
    this.#request = undefined;
  }

  #requireOneLink(link: string): void {
    this.#link ??= link;
    if (link === this.#link) return;
    throw new MalformedError(`it holds SPDM between ${this.#link}, and also between ${link}`, {
      hint: "Filter the capture down to one drive.",
    });
  }
}

/** Takes the SPDM messages out of one drive's Security Send and Receive commands. */
class Tunnel {
  readonly #link: string;
  readonly #wire: Wire;
  /** By command slot. */
  readonly #commands = new Map<number, AdminRequest>();

  constructor(link: string, wire: Wire) {
    this.#link = link;
    this.#wire = wire;
  }

  follow(message: Uint8Array): void {
    const header = intact(message);
    if (header?.type !== MiMessageType.admin) return;
    if (!header.response) {
      const command = decodeAdminRequest(message);
      this.#commands.set(header.slot, command);
      if (carriesSpdm(command, AdminOpcode.securitySend)) this.#wire.request(this.#link, command.data);
      return;
    }
    const command = this.#commands.get(header.slot);
    if (!command || !carriesSpdm(command, AdminOpcode.securityReceive)) return;
    const { miStatus, status, data } = decodeAdminResponse(message);
    if (miStatus === MiStatus.success && status === 0 && !isZero(data)) this.#wire.response(this.#link, data);
  }
}

/** A message that fails its integrity check was ignored by its receiver too. */
function intact(message: Uint8Array): ReturnType<typeof decodeMessage> | undefined {
  try {
    return decodeMessage(message);
  } catch (error) {
    if (error instanceof SidebandError) return undefined;
    throw error;
  }
}

function carriesSpdm({ opcode, cdw10 }: AdminRequest, wanted: number): boolean {
  const { operation } = decodeSpsp((cdw10 >>> 8) & 0xffff);
  return opcode === wanted && cdw10 >>> 24 === SecurityProtocol.spdm && operation === StorageOperation.message;
}
