import { decodeValue } from "../../src/attest/measurement-types.ts";

// The first two are as DMTF's responder sends them.
test.each([
  [0x87, "0700000000000000", "7"],
  [
    0x85,
    "3f000000040000001f00000011000000",
    "normal mode; non-invasive debug active, invasive debug has been active since manufacturing",
  ],
  [0x87, "ffffffffffffffff", "18446744073709551615"],
  [0x86, "312e313000", "1.10"],
  [0x84, "fdfdfd", "3 bytes in the vendor's format"],
  [0x8a, "0302341201", "1 bytes in the format of PCI-SIG 3412"],
])("a raw value of type %i is decoded (%#)", (type, value, words) => expect(decodeValue({ type, value })).toBe(words));

test.each([
  ["a digest", 0x07, "07"],
  ["a security version of nine bytes", 0x87, "00".repeat(9)],
  ["a short device mode", 0x85, "3f000000"],
  ["a manifest that ends in its header", 0x8a, "030934"],
  ["text with an escape", 0x86, "1b5b324a"],
])("%s is left as bytes", (_, type, value) => expect(decodeValue({ type, value })).toBeUndefined());
