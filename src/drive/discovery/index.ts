export { findDrives } from "./find.ts";
export type { DiscoveryOptions } from "./sources.ts";
export { type WatchOptions, watchDrives } from "./watch.ts";
