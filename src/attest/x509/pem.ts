import { asBuffer, fromBase64 } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { decodeText } from "../../wire/text.ts";
import { DER_SEQUENCE, splitDer } from "./der.ts";

/** The DER of each certificate in a file as people save it: PEM with any text around it, or DER. */
export function certificatesIn(content: Uint8Array | string, maxCount: number): Uint8Array[] {
  if (typeof content !== "string" && isDer(content)) {
    return splitDer(content, "the DER file", maxCount).map(({ whole }) => whole);
  }
  return pemBlocks(typeof content === "string" ? content : textOf(content), "CERTIFICATE", maxCount);
}

function pemBlocks(text: string, label: string, maxCount: number): Uint8Array[] {
  const blocks = text.split(`-----BEGIN ${label}-----`, maxCount + 2).slice(1);
  if (blocks.length > maxCount) throw new MalformedError(`more than ${maxCount} ${label} blocks`);
  return blocks.map((block) => {
    const end = block.indexOf(`-----END ${label}-----`);
    if (end < 0) throw new MalformedError(`a ${label} block has no END line`);
    return fromBase64(block.slice(0, end));
  });
}

/** A certificate is longer than 127 bytes, and no text has such a byte after a "0". */
function isDer([tag, length = 0]: Uint8Array): boolean {
  return tag === DER_SEQUENCE && length > 0x80 && length < 0x84;
}

/** The text around the blocks may be in any encoding. */
function textOf(bytes: Uint8Array): string {
  try {
    return decodeText(bytes);
  } catch {
    return asBuffer(bytes).toString("latin1");
  }
}
