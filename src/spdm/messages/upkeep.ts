// HEARTBEAT, KEY_UPDATE, END_SESSION and their acknowledgements, which are each a header alone.
import { type Header, openMessage, type Sized, startMessage } from "./header.ts";

/** KEY_UPDATE's first parameter. Its second is a tag, and the acknowledgement echoes both. */
export const KeyOperation = { updateKey: 1, updateAllKeys: 2, verifyNewKey: 3 } as const;

export function encodeBare(version: number, code: number, param1 = 0, param2 = 0): Uint8Array {
  return startMessage(version, code, param1, param2).finish();
}

export function decodeBare(bytes: Uint8Array, version: number, code: number): Sized<Header> {
  const { reader, ...header } = openMessage(bytes, version, code);
  return { ...header, length: reader.offset };
}
