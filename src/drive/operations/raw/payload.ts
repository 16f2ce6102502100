import { InputError } from "../../../wire/errors.ts";

/** Far more than one command carries on any channel. */
export const MAX_RAW_BYTES = 4 * 1024 * 1024;

/** A file's bytes, filled up to the length that was asked for. Half a payload is never sent. */
export function payloadOf(file: Uint8Array, length: number, flag: string, fill = 0): Uint8Array {
  if (length === 0) return file;
  if (length < file.length) {
    throw new InputError("bad-argument", `${flag} is ${length}, but the file has ${file.length} bytes`, {
      hint: `Leave out ${flag} to send the whole file.`,
    });
  }
  const payload = new Uint8Array(length).fill(fill);
  payload.set(file);
  return payload;
}
