export { findDrives } from "./find.ts";
export type { DiscoveryOptions } from "./sources.ts";
export { watchDrives } from "./watch.ts";
