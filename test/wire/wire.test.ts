import { fromBase64, fromHex } from "../../src/wire/bytes.ts";
import { crc16Ccitt, crc32c } from "../../src/wire/crc.ts";
import { array, bits, layout, text, u16, u32, u128 } from "../../src/wire/fields.ts";
import { readInputFile } from "../../src/wire/files.ts";
import { exactJson } from "../../src/wire/json.ts";
import { Reader } from "../../src/wire/reader.ts";
import { decodeText, printable } from "../../src/wire/text.ts";
import { parseTime } from "../../src/wire/time.ts";
import { Writer } from "../../src/wire/writer.ts";

test("the CRCs give the catalogued check values of CRC-32C and CRC-16/MCRF4XX", () => {
  expect(crc32c(Buffer.from("123456789"))).toBe(0xe3069283);
  expect(crc16Ccitt(Buffer.from("123456789"))).toBe(0x6f91);
});

test("bit 31 is written and read unsigned", () => {
  const bytes = new Writer()
    .u32(0x8000_0001)
    .u64(2n ** 63n)
    .u16be(0x0102)
    .finish();
  expect(Buffer.from(bytes).toString("hex")).toBe("0100008000000000000000800102");
  const reader = new Reader(bytes, "sample");
  expect([reader.u32(), reader.u64(), reader.u16be()]).toEqual([0x8000_0001, 2n ** 63n, 0x0102]);
  expect(() => reader.u8()).toThrow("sample is cut short");
});

test("a value that does not fit is refused, not cut", () => {
  expect(() => new Writer().u8(256)).toThrow(RangeError);
  expect(() => layout("x", 4, { a: bits(u32(0), 30, 2) }).encode({ a: 4 })).toThrow(RangeError);
});

test("a layout decodes what it encodes", () => {
  const table = layout("x", 28, { top: bits(u32(0), 30, 2), big: u128(4), name: text(20, 4), list: array(24, 2, u16) });
  const values = { top: 3, big: 2n ** 127n + 1n, name: "ab  ", list: [1, 0xffff] };
  expect(table.decode(table.encode(values))).toEqual(values);
  expect(() => table.decode(new Uint8Array(27))).toThrow("x needs 28 bytes");
});

test("hex is taken as people write it, and stray characters are refused", () => {
  expect([...fromHex("0xAB:cd 01\n")]).toEqual([0xab, 0xcd, 1]);
  expect(() => fromHex("abc")).toThrow("odd");
  expect(() => fromHex("zz")).toThrow("not hexadecimal");
  expect(() => fromBase64("AA*A")).toThrow("not base64");
});

test("text from a drive cannot steer a terminal, as text or as JSON", () => {
  expect(printable("a\x1b[2J\x9b\u202e\n")).toBe("a\\x1b[2J\\x9b\\u{202e}\\x0a");
  expect(exactJson("\x9b\u202e")).toBe('"\\u009b\\u202e"');
});

test("JSON keeps every digit of a large counter", () => {
  expect(exactJson({ n: 2n ** 64n, gone: undefined })).toBe('{\n  "n": 18446744073709551616\n}');
});

test.each([
  ["UTF-8 with a mark", Buffer.from("\ufeffé: 1\r\n")],
  ["UTF-16LE with a mark", Buffer.from("\ufeffé: 1\r\n", "utf16le")],
  ["UTF-16BE without one", Buffer.from("é: 1\r\n", "utf16le").swap16()],
])("a text file is read in %s", (_, bytes) => {
  expect(decodeText(bytes)).toBe("é: 1\n");
});

test("an endless file is refused at the limit", () => {
  expect(() => readInputFile("/dev/zero", 1000)).toThrow("over the limit of 1000 bytes");
});

test("a time is UTC unless it names a zone, and is never guessed", () => {
  expect(parseTime("2027-01-31 12:00").toISOString()).toBe("2027-01-31T12:00:00.000Z");
  expect(parseTime("2027-01-31T12:00:00+02:00").toISOString()).toBe("2027-01-31T10:00:00.000Z");
  for (const text of ["01/02/2027", "2027-02-30", "2027-13-01", "1"]) expect(() => parseTime(text)).toThrow("a date");
});
