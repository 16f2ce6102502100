/** A place is one drive at one agent, by their names in topics. */
export interface Names {
  agent: string;
  drive: string;
}

/** One text for each pair of names. */
export function placeOf({ agent, drive }: Names): string {
  return `${agent.length}:${agent}${drive}`;
}
