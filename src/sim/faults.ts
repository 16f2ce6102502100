import type { MctpHandler } from "../mctp/endpoint.ts";
import { decodeAdminRequest, decodeAdminResponse, encodeAdminResponse } from "../mi/admin-message.ts";
import { MPR_UNIT_MS, moreProcessingLayout } from "../mi/endpoint.ts";
import { decodeMessage, encodeMessage, type MiMessage, MiMessageType } from "../mi/message.ts";
import { MiStatus } from "../mi/status.ts";
import { AdminOpcode, LogId } from "../nvme/commands.ts";
import { smartLogLayout } from "../nvme/pages/logs/smart-log.ts";
import { padTo } from "../wire/bytes.ts";
import type { Clock } from "../wire/clock.ts";
import { readMiRequest } from "./mi/endpoint.ts";
import { respond } from "./mi/respond.ts";

/** A misbehaviour, wrapped around the drive and the faults added after it. It is called anew for each request. */
export type Fault = (drive: MctpHandler, clock: Clock) => MctpHandler;

/** Which requests a fault hits: of those that `when` picks, `count` after the first `skip`. All by default. */
export interface Aim {
  when?: (request: Uint8Array) => boolean;
  skip?: number;
  count?: number;
}

const HEADER_AND_STATUS = 8;
const ADMIN_RESPONSE_BODY = 16;
/** So that a drive which nobody listens to any more falls quiet. */
const MAX_PLEAS = 10_000;

/** For `when`: a tunnelled admin command, with this opcode if one is given. */
export const isAdmin = (opcode?: number) => isOfType(MiMessageType.admin, opcode);
export const isMiCommand = (opcode?: number) => isOfType(MiMessageType.command, opcode);

/** For `when`: Get Log Page for this log, and for this namespace if one is given. */
export function isLog(lid: number, nsid?: number): (request: Uint8Array) => boolean {
  return (request) => {
    if (!isAdmin(AdminOpcode.getLogPage)(request)) return false;
    const command = decodeAdminRequest(request);
    return (command.cdw10 & 0xff) === lid && (nsid ?? command.nsid) === command.nsid;
  };
}

/** The request is lost: nothing runs. */
export function silence(aim: Aim = {}): Fault {
  return aimed(aim, () => () => {});
}

/** The command runs, and its reply is lost. */
export function lostReply(aim: Aim = {}): Fault {
  return aimed(aim, (drive) => (request) => drive(request, () => {}));
}

export function lateReply(ms: number, aim: Aim = {}): Fault {
  return aimed(aim, (drive, clock) => (request, reply) => {
    drive(request, (response) => clock.after(ms, () => reply(response)));
  });
}

export function alteredReply(alter: (response: Uint8Array) => Uint8Array, aim: Aim = {}): Fault {
  return aimed(aim, (drive) => (request, reply) => drive(request, (response) => reply(alter(response))));
}

export function badMic(aim: Aim = {}): Fault {
  return aimedAtMi(aim, () =>
    alteredReply((response) => response.map((byte, at) => (at === response.length - 1 ? byte ^ 1 : byte))),
  );
}

/** Keeps each reply's header and length, and fills the rest with noise, as a drive may while its PCIe link comes up. */
export function garbage(aim: Aim = {}): Fault {
  return aimedAtMi(aim, () =>
    alteredReply((response) => response.map((byte, at) => (at < HEADER_AND_STATUS ? byte : byte ^ 0x5a))),
  );
}

/** The SMART log's composite temperature never moves, though its sensors do. */
export function stuckTemperature(kelvins: number): Fault {
  return aimedAtMi({ when: isLog(LogId.smart) }, ({ slot }) =>
    alteredReply((reply) => {
      const response = decodeAdminResponse(reply);
      if (response.data.length !== smartLogLayout.size) return reply;
      const data = smartLogLayout.encode({ ...smartLogLayout.decode(response.data), temperature: kelvins });
      return encodeAdminResponse({ ...response, data }, slot);
    }),
  );
}

/** Refuses with the generic error response. Nothing runs. */
export function miError(status: number, aim: Aim = {}): Fault {
  return aimedAtMi(aim, (request) => () => (_, reply) => reply(respond(request, { status })));
}

/** Fails admin commands with this status field. Nothing runs. */
export function nvmeError(status: number, aim: Aim = {}): Fault {
  const when = (request: Uint8Array): boolean => isAdmin()(request) && (aim.when?.(request) ?? true);
  return aimedAtMi(
    { ...aim, when },
    (request) => () => (_, reply) => reply(encodeAdminResponse({ status }, request.slot)),
  );
}

export interface Plea {
  /** How long the drive takes after each More Processing Required. */
  takesMs?: number;
  /** How long it says that it will take. */
  announcedMs?: number;
  times?: number;
  /** Some drives send it as long as an admin response's header. */
  fullHeader?: boolean;
}

/** Sends More Processing Required, then runs the command. */
export function moreProcessing(plea: Plea = {}, aim: Aim = {}): Fault {
  const { takesMs = MPR_UNIT_MS, announcedMs = takesMs, times = 1, fullHeader = false } = plea;
  const mprt = Math.min(0xffff, Math.ceil(announcedMs / MPR_UNIT_MS));
  const short = moreProcessingLayout.encode({ status: MiStatus.moreProcessingRequired, mprt });
  const body = fullHeader ? padTo(short, ADMIN_RESPONSE_BODY) : short;
  return aimedAtMi(aim, ({ type, slot }) => (drive, clock) => (request, reply) => {
    const plead = (sent: number): void => {
      if (sent === times) drive(request, reply);
      else if (sent < MAX_PLEAS) {
        reply(encodeMessage({ type, slot, response: true, body }));
        clock.after(takesMs, () => plead(sent + 1));
      }
    };
    plead(0);
  });
}

/** Asks for more time again and again, and never runs the command. */
export function endlessProcessing(plea: Omit<Plea, "times"> = {}, aim: Aim = {}): Fault {
  return moreProcessing({ ...plea, times: Number.POSITIVE_INFINITY }, aim);
}

/** Ignores requests in command slot 1. */
export function onlySlotZero(): Fault {
  return silence({ when: (request) => readMiRequest(request)?.slot === 1 });
}

/** Answers Internal Error to an admin command with the Ignore Shutdown flag. */
export function refusesIgnoreShutdown(): Fault {
  const when = (request: Uint8Array): boolean => isAdmin()(request) && decodeAdminRequest(request).ignoreShutdown;
  return miError(MiStatus.internalError, { when });
}

/** Misses a request that comes within `ms` of its last reply. */
export function deafAfterReply(ms: number): Fault {
  let repliedAt = Number.NEGATIVE_INFINITY;
  return (drive, clock) => (request, reply) => {
    if (clock.monotonic() - repliedAt < ms) return;
    drive(request, (response) => {
      repliedAt = clock.monotonic();
      reply(response);
    });
  };
}

function isOfType(type: number, opcode: number | undefined): (request: Uint8Array) => boolean {
  return (request) => {
    const message = readMiRequest(request);
    return message?.type === type && (opcode === undefined || message.body[0] === opcode);
  };
}

function aimed({ when, skip = 0, count = Number.POSITIVE_INFINITY }: Aim, fault: Fault): Fault {
  let seen = 0;
  return (drive, clock) => (request, reply) => {
    const hit = (when?.(request) ?? true) && ++seen > skip && seen <= skip + count;
    (hit ? fault(drive, clock) : drive)(request, reply);
  };
}

/** Other protocols pass, and do not count. */
function aimedAtMi(aim: Aim, faultFor: (request: MiMessage) => Fault): Fault {
  const when = (request: Uint8Array): boolean => readMiRequest(request) !== undefined && (aim.when?.(request) ?? true);
  return aimed({ ...aim, when }, (drive, clock) => (request, reply) => {
    faultFor(decodeMessage(request))(drive, clock)(request, reply);
  });
}
