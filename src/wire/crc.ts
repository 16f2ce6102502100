/** `soFar` goes on from the result for earlier bytes. */
function reflectedCrc(polynomial: number, initial: number): (bytes: Uint8Array, soFar?: number) => number {
  const table = Uint32Array.from({ length: 256 }, (_, byte) => {
    let crc = byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ polynomial : crc >>> 1;
    return crc;
  });
  return (bytes, soFar = initial) => {
    let crc = soFar | 0;
    for (let at = 0; at < bytes.length; at++) crc = (crc >>> 8) ^ (table[(crc ^ (bytes[at] ?? 0)) & 0xff] ?? 0);
    return crc >>> 0;
  };
}

const castagnoli = reflectedCrc(0x82f63b78, 0xffffffff);

/** NVMe-MI's message integrity check. */
export function crc32c(bytes: Uint8Array): number {
  return ~castagnoli(bytes) >>> 0;
}

/** DSP0253's frame check, as Linux computes it: reflected, from FFFFh, with no final XOR. */
export const crc16Ccitt = reflectedCrc(0x8408, 0xffff);
