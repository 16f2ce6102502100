import { Code, openMessage, type Sized, startMessage, Version } from "./header.ts";

export interface VersionResponse {
  /** Major, minor, update and alpha, four bits each: `entry >> 8` is the version as headers hold it. */
  entries: number[];
}

/** Room for all 255 entries. */
export const MAX_VERSION_LENGTH = 6 + 2 * 0xff;

export function encodeGetVersion(): Uint8Array {
  return startMessage(Version.v10, Code.GET_VERSION).finish();
}

export function decodeGetVersion(bytes: Uint8Array): Sized<object> {
  return { length: openMessage(bytes, Version.v10, Code.GET_VERSION).reader.offset };
}

export function encodeVersion({ entries }: VersionResponse): Uint8Array {
  const writer = startMessage(Version.v10, Code.VERSION).zeros(1).u8(entries.length);
  for (const entry of entries) writer.u16(entry);
  return writer.finish();
}

export function decodeVersion(bytes: Uint8Array): Sized<VersionResponse> {
  const { reader } = openMessage(bytes, Version.v10, Code.VERSION);
  const entries = Array.from({ length: reader.skip(1).u8() }, () => reader.u16());
  return { entries, length: reader.offset };
}
