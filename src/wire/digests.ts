import { hash } from "node:crypto";

/** In hex, as is the next. */
export function sha256Of(content: string | Uint8Array): string {
  return hash("sha256", content);
}

export function sha384Of(content: string | Uint8Array): string {
  return hash("sha384", content);
}
