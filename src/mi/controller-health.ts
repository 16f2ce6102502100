import { MalformedError } from "../wire/errors.ts";
import { bits, type Decoded, flag, layout, u8, u16, u32 } from "../wire/fields.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { MiOpcode } from "./message.ts";

/** Both dwords of the request. `maxrent` is one less than the most entries wanted. */
export const controllerPollLayout = layout("Controller Health Status Poll", 8, {
  dword0: u32(0),
  dword1: u32(4),
  sctlid: u16(0),
  maxrent: u8(2),
  incf: flag(u8(3), 0),
  incpf: flag(u8(3), 1),
  incvf: flag(u8(3), 2),
  all: flag(u8(3), 7),
  /** Selects by the change flags from `status` to `criticalWarning`. */
  changes: bits(u8(4), 0, 5),
  ccf: flag(u8(7), 7),
});

/** Unlike the subsystem poll's, `ctemp` is in kelvins and a set bit of `cwarn` is a warning. */
export const controllerHealthLayout = layout("Controller Health", 16, {
  ctlid: u16(0),
  rdy: flag(u16(2), 0),
  cfs: flag(u16(2), 1),
  shst: bits(u16(2), 2, 2),
  nssro: flag(u16(2), 4),
  ctemp: u16(4),
  pdlu: u8(6),
  spare: u8(7),
  cwarn: u8(8),
  chsc: u16(9),
});

export const ShutdownStatus = { running: 0, shuttingDown: 1, shutDown: 2 } as const;
export const MAX_CONTROLLER_ID = 0xffff;
export const MAX_ENTRIES = 255;

export type ControllerHealth = Decoded<typeof controllerHealthLayout>;

export interface ControllerPoll {
  first?: number;
  /** Also SR-IOV virtual functions. nvme-mi-dev refuses a poll for all three kinds of function. */
  virtual?: boolean;
  changedOnly?: boolean;
  /** Erases the change flags of the controllers that are reported, for every other reader too. */
  clear?: boolean;
}

/** Every controller that is selected, in as many polls as that takes. */
export async function pollControllerHealth(mi: MiEndpoint, poll: ControllerPoll = {}): Promise<ControllerHealth[]> {
  const entries: ControllerHealth[] = [];
  for (let first = poll.first ?? 0; first <= MAX_CONTROLLER_ID; ) {
    const page = await pollFrom(mi, first, poll);
    entries.push(...page);
    const last = page[MAX_ENTRIES - 1];
    if (!last) break;
    first = last.ctlid + 1;
  }
  return entries;
}

function pollFrom(
  mi: MiEndpoint,
  sctlid: number,
  { virtual, changedOnly, clear }: ControllerPoll,
): Promise<ControllerHealth[]> {
  const selection = { incf: true, incpf: true, incvf: virtual, all: !changedOnly, changes: changedOnly ? 0x1f : 0 };
  const request = controllerPollLayout.encode({ ...selection, sctlid, maxrent: MAX_ENTRIES - 1, ccf: clear });
  const { dword0, dword1 } = controllerPollLayout.decode(request);
  const { size, decode } = controllerHealthLayout;
  const command = { name: controllerPollLayout.name, opcode: MiOpcode.controllerHealthPoll, dword0, dword1 };
  return mi.command(command, ({ nmresp, data }) => {
    const count = nmresp >>> 16;
    if (data.length !== count * size) {
      throw new MalformedError(`the response announces ${count} controllers, but has ${data.length} bytes`);
    }
    const page = Array.from({ length: count }, (_, index) => decode(data.subarray(index * size)));
    // Rising ids are also what bounds the number of polls.
    if (page.some(({ ctlid }, index) => ctlid <= (page[index - 1]?.ctlid ?? sctlid - 1))) {
      throw new MalformedError(`the response's controller ids do not rise from ${sctlid}`);
    }
    return page;
  });
}
