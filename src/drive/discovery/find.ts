import { inOrder } from "./sighting.ts";
import { type DiscoveryOptions, QUERIES_AT_ONCE, Sources, speaksNvmeMi } from "./sources.ts";

/** The addresses of the endpoints that speak NVMe-MI now. What goes wrong goes to `log`. */
export async function findDrives(options: DiscoveryOptions = {}): Promise<string[]> {
  const sources = new Sources(options);
  try {
    const waiting = ((await sources.view())?.sightings ?? []).values();
    const drives: string[] = [];
    const work = async () => {
      for (const endpoint of waiting) {
        if (speaksNvmeMi(endpoint.types ?? (await sources.askTypes(endpoint)))) drives.push(endpoint.address);
      }
    };
    await Promise.all(Array.from({ length: QUERIES_AT_ONCE }, work));
    return inOrder(drives);
  } finally {
    sources.close();
  }
}
