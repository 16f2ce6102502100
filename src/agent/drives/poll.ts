import { Drive } from "../../drive/drive.ts";
import { type Health, healthOfPoll, readHealth } from "../../drive/health.ts";
import { pollSubsystemHealth } from "../../mi/subsystem-health.ts";

export interface Reading {
  health: Health;
  /** What the drive says has changed. A drive in band says nothing. */
  flags: number;
}

/** One command. It is never retried: the next poll is the retry. */
export async function pollOnce({ address, settings, ports }: Drive): Promise<Reading> {
  if (!ports.mi) return { health: await readHealth(new Drive(address, { ...settings, retries: 0 }, ports)), flags: 0 };
  const poll = await pollSubsystemHealth(ports.mi);
  return { health: healthOfPoll(poll), flags: poll.raw.ccs };
}

/** These seldom change in one drive, so a change may be all that shows of a swap between two polls. */
export function traitsOf({ health: { percentageUsed, criticalWarnings, functional }, flags }: Reading): string {
  return `${percentageUsed} ${criticalWarnings} ${functional} ${flags}`;
}
