import { amount, type BitField, choice, either, supports } from "../bit-fields.ts";

/** What `-H` says about the bit fields of Identify Namespace. */
export const ID_NS_BITS = {
  nsfeat: [
    ...supports(0, "Thin provisioning"),
    either(1, "Atomic write sizes", "the controller's", "the namespace's own"),
    ...supports(2, "Deallocated or Unwritten Logical Block error"),
    either(3, "NGUID and EUI64", "may be reused", "never reused"),
    choice(5, 4, "Preferred write and deallocate sizes", ["none", "with NPDG", "with NPDGL", "with NPDG and NPDGL"]),
    either(6, "Atomicity mode", "single", "multiple"),
    ...supports(7, "Preferred read sizes"),
  ],
  flbas: [
    amount(3, 0, "LBA format in use, low bits"),
    either(4, "Metadata travels", "in its own buffer", "at the end of each block"),
    amount(6, 5, "LBA format in use, high bits"),
  ],
  mc: supports(0, "Metadata at the end of each block", "Metadata in its own buffer"),
  dpc: supports(
    0,
    "Protection type 1",
    "Protection type 2",
    "Protection type 3",
    "Protection information first in the metadata",
    "Protection information last in the metadata",
  ),
  dps: [
    choice(2, 0, "Protection", ["off", "type 1", "type 2", "type 3"]),
    either(3, "Place of protection information in the metadata", "last", "first"),
  ],
  nmic: [either(0, "May be attached to several controllers"), either(1, "Dispersed namespace")],
  rescap: [
    ...supports(
      0,
      "Persist Through Power Loss",
      "Write Exclusive",
      "Exclusive Access",
      "Write Exclusive, Registrants Only",
      "Exclusive Access, Registrants Only",
      "Write Exclusive, All Registrants",
      "Exclusive Access, All Registrants",
    ),
    either(7, "Ignore Existing Key", "as in NVMe 1.2.1 and before", "as in NVMe 1.3 and later"),
  ],
  fpi: [amount(6, 0, "Left to format", (percent) => `${percent}%`), ...supports(7, "Format progress indicator")],
  dlfeat: [
    choice(2, 0, "A deallocated block reads as", ["not reported", "00h", "FFh"]),
    ...supports(3, "Deallocate in Write Zeroes"),
    either(4, "Guard of a deallocated block", "FFFFh", "the CRC of what is read"),
  ],
  kpios: [either(0, "Key Per I/O", "disabled", "enabled"), ...supports(1, "Key Per I/O capability")],
  nsattr: [either(0, "Write protected")],
} satisfies Record<string, readonly BitField[]>;
