import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const PIECES_BETWEEN_COLLECTIONS = 16;

let collect: (() => void) | undefined;

/** Call it for each piece of an image. V8 lets tens of megabytes of dead buffers pile up, which a BMC cannot spare. */
export function freeUsedPieces(index: number): void {
  if ((index + 1) % PIECES_BETWEEN_COLLECTIONS !== 0) return;
  if (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("globalThis.gc ?? (() => {})");
  }
  collect?.();
}
