import { asBuffer, toHex } from "../../wire/bytes.ts";
import { Reader } from "../../wire/reader.ts";
import { END_OF_FIELDS } from "./layouts.ts";

export type AreaName = "chassis" | "board" | "product";
/** Its text is the drive's: print it through `printable`. */
export type Area = Record<string, string | number | null | string[]>;

const FIELDS: Record<AreaName, string[]> = {
  chassis: ["partNumber", "serial"],
  board: ["manufacturer", "name", "serial", "partNumber", "fileId"],
  product: ["manufacturer", "name", "partNumber", "version", "serial", "assetTag", "fileId"],
};

const ENGLISH = [0, 25];
const FIRST_DAY = Date.UTC(1996, 0, 1);
const Encoding = { binary: 0, bcdPlus: 1, sixBit: 2 } as const;

/** `body` lies between the area's length and its checksum. */
export function decodeArea(name: AreaName, body: Uint8Array): Area {
  const reader = new Reader(body, "its list of fields");
  const typeOrLanguage = reader.u8();
  const area: Area = name === "chassis" ? { type: typeOrLanguage } : {};
  if (name === "board") {
    const minutes = reader.u24();
    area.manufactured = minutes === 0 ? null : new Date(FIRST_DAY + minutes * 60_000).toISOString();
  }
  const custom: string[] = [];
  for (let index = 0, typeLength = reader.u8(); typeLength !== END_OF_FIELDS; index++, typeLength = reader.u8()) {
    const key = FIELDS[name][index];
    const english = name === "chassis" || key === "serial" || ENGLISH.includes(typeOrLanguage);
    const text = decodeField(typeLength >> 6, reader.bytes(typeLength & 0x3f), english).replace(/[\0 ]+$/, "");
    if (key) area[key] = text;
    else custom.push(text);
  }
  return { ...area, custom };
}

function decodeField(encoding: number, bytes: Uint8Array, english: boolean): string {
  switch (encoding) {
    case Encoding.binary:
      return toHex(bytes);
    case Encoding.bcdPlus:
      return toHex(bytes).replace(/[a-f]/g, (digit) => " -."["abc".indexOf(digit)] ?? "?");
    case Encoding.sixBit:
      return unpackSixBit(bytes);
    default:
      return asBuffer(bytes).toString(english ? "latin1" : "utf16le");
  }
}

/** Four characters in three bytes, lowest bits first, counted from the blank. */
function unpackSixBit(bytes: Uint8Array): string {
  const codes = Array.from({ length: Math.floor((bytes.length * 8) / 6) }, (_, index) => {
    const at = (index * 6) >> 3;
    return 0x20 + ((((bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8)) >> ((index * 6) % 8)) & 0x3f);
  });
  return String.fromCharCode(...codes);
}
