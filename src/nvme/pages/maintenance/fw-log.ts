import { asBuffer, hexDigits } from "../../../wire/bytes.ts";
import { array, bits, layout, raw, u8, u64 } from "../../../wire/fields.ts";
import { printable } from "../../../wire/text.ts";
import { decodePage, type Page } from "../page.ts";
import { cHex } from "../units.ts";

export const fwLogLayout = layout("Firmware Slot Information log", 512, {
  afi: u8(0),
  activeSlot: bits(u8(0), 0, 3),
  /** The slot that the next reset activates, or 0. */
  nextSlot: bits(u8(0), 4, 3),
  frs: array(8, 7, (at) => raw(at, 8)),
});

export const fwLogPage: Page = {
  kind: "fw-log",
  json(bytes, { device = "unknown" }) {
    const { afi, frs } = decodePage(fwLogLayout, bytes);
    const slots = filledSlots(frs).map(({ slot, value, text }) => [`Firmware Rev Slot ${slot}`, `${value} (${text})`]);
    return { [device]: { "Active Firmware Slot (afi)": afi, ...Object.fromEntries(slots) } };
  },
  text(bytes, { device = "unknown" }) {
    const { afi, frs } = decodePage(fwLogLayout, bytes);
    return [
      `Firmware Log for device:${printable(device)}`,
      `afi  : ${cHex(afi)}`,
      ...filledSlots(frs).map(({ slot, value, text }) => `frs${slot} : 0x${hexDigits(value, 14)} (${text})`),
    ].join("\n");
  },
};

function filledSlots(revisions: Uint8Array[]): { slot: number; value: bigint; text: string }[] {
  return revisions.flatMap((revision, index) => {
    const text = asBuffer(revision)
      .toString("latin1")
      .replace(/[^!-~]/g, ".");
    return revision[0] === 0 ? [] : [{ slot: index + 1, value: u64(0).read(revision), text }];
  });
}
