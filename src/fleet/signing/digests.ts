import { createHash } from "node:crypto";

/** In hex, as is the next. */
export function sha256Of(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

export function sha384Of(content: string | Uint8Array): string {
  return createHash("sha384").update(content).digest("hex");
}
