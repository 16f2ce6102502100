import { MessageType } from "../../mctp/endpoint.ts";
import { concat, hexNumber } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { Reader } from "../../wire/reader.ts";
import { Writer } from "../../wire/writer.ts";
import type { SpdmBinding } from "../binding.ts";
import { RECORD_OVERHEAD, type RecordStream } from "./records.ts";

/** Room for the random bytes that a sender may add to a record. libspdm adds up to 32. */
const RANDOM_ALLOWANCE = 64;

/** How a binding wraps an SPDM message inside a record, and the record itself. */
export interface Framing {
  /** The most by which a message grows. */
  readonly overhead: number;
  seal(stream: RecordStream, message: Uint8Array): Uint8Array;
  open(stream: RecordStream, bytes: Uint8Array): Uint8Array;
}

const mctp: Framing = {
  overhead: RECORD_OVERHEAD + RANDOM_ALLOWANCE + 1,
  seal: (stream, message) => stream.seal(concat(Uint8Array.of(MessageType.spdm), message)),
  open(stream, bytes) {
    const data = stream.open(bytes);
    if (data[0] !== MessageType.spdm) throw new MalformedError("the secured message does not hold an SPDM message");
    return data.subarray(1);
  },
};

const RESERVED_SIZE = 4;
const SPDM_DESCRIPTOR = 0x04;
/** A count and one descriptor. libspdm starts the descriptor at byte 3, and leaves byte 19 unused. */
const DESCRIPTORS_SIZE = 20;
/** A descriptor's offset counts from the start of the storage message, where the count is at this byte. */
const DESCRIPTORS_OFFSET = 16;

const storage: Framing = {
  overhead: RECORD_OVERHEAD + RANDOM_ALLOWANCE + RESERVED_SIZE + DESCRIPTORS_SIZE,
  seal(stream, message) {
    const data = new Writer().u8(1).zeros(3).u8(SPDM_DESCRIPTOR).zeros(2).u32(message.length);
    data.u32(DESCRIPTORS_OFFSET + DESCRIPTORS_SIZE);
    data.zeros(DESCRIPTORS_SIZE - data.length).bytes(message);
    return concat(new Uint8Array(RESERVED_SIZE), stream.seal(data.finish()));
  },
  open(stream, bytes) {
    const data = stream.open(bytes.subarray(RESERVED_SIZE));
    const reader = new Reader(data, "the secured message's descriptor");
    const [count, type, status] = [reader.u8(), reader.skip(3).u8(), reader.u8()];
    const [length, start] = [reader.skip(1).u32(), reader.u32() - DESCRIPTORS_OFFSET];
    if (count !== 1 || type !== SPDM_DESCRIPTOR || start < DESCRIPTORS_SIZE) {
      throw new MalformedError("the secured message does not hold exactly one SPDM message");
    }
    if (status !== 0) throw new MalformedError(`the secured message has status ${hexNumber(status, 2)}`);
    return new Reader(data, "the secured message's content").skip(start).bytes(length);
  },
};

export const FRAMING: Record<SpdmBinding["kind"], Framing> = { mctp, storage };
