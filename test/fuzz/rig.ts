// A simulated drive without a bus, whose replies pass through an editor before the product reads them.
import { driveOn } from "../../src/drive/open.ts";
import { MessageType } from "../../src/mctp/endpoint.ts";
import { Exchange } from "../../src/mctp/exchange.ts";
import { createSimDrive } from "../../src/sim/profiles.ts";
import { crc32c } from "../../src/wire/crc.ts";
import { Writer } from "../../src/wire/writer.ts";
import { FakeClock } from "../support/fake-clock.ts";
import { replyEditor } from "./edits.ts";

const MI_HEADER = 4;
const ADMIN_HEADER = 20;
const MIC = 4;

export const withMic = (covered) => new Writer().bytes(covered).u32(crc32c(covered)).finish();

/** An NVMe-MI reply gets a right MIC again. A tunnelled page is edited apart from its header, two times in three. */
function editReply(reply, edit, count) {
  if ((reply[0] & 0x7f) !== MessageType.nvmeMi)
    return new Writer()
      .u8(reply[0])
      .bytes(edit(reply.subarray(1)))
      .finish();
  const kept = reply.length > ADMIN_HEADER + 64 && count % 3 > 0 ? ADMIN_HEADER : MI_HEADER;
  return withMic(Buffer.concat([reply.subarray(0, kept), edit(reply.subarray(kept, -MIC))]));
}

export async function rig({ edit = (reply) => reply, salt = 0, profile = "healthy", ...options } = {}) {
  const clock = new FakeClock();
  const sim = await createSimDrive({ profile, eid: 9, clock, ...options });
  const endpoint = {
    label: "fuzz",
    eid: 9,
    async request(message, read) {
      const route = { source: 8, destination: 9, tagOwner: true, tag: 0 };
      const exchange = new Exchange("fuzz", { ...route, message }, clock);
      const back = { source: 9, destination: 8, tagOwner: false, tag: 0, start: true, end: true, sequence: 0 };
      sim.handle(message, (reply) => exchange.offer({ ...back, payload: editReply(reply, edit, salt) }));
      return read(exchange);
    },
    listen: () => () => {},
    close: async () => {},
  };
  return { clock, sim, endpoint, drive: driveOn(endpoint, { clock }) };
}

/** A target whose samples are conversations: `talk(sample, edit, salt)` passes every reply through `edit`. */
export function conversationTarget(samples, talk) {
  const counts = new Map();
  async function countReplies(sample) {
    let count = 0;
    await talk(sample, (reply) => ++count && reply, 0);
    return count;
  }
  return {
    samples,
    async run(sample, edits) {
      if (!counts.has(sample))
        counts.set(
          sample,
          await countReplies(sample).catch((cause) => {
            throw new Error(`the sample fails without any edit: ${JSON.stringify(sample)}`, { cause });
          }),
        );
      return talk(sample, replyEditor(edits, counts.get(sample)), edits[0]?.value ?? 0);
    },
  };
}
