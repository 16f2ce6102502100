// The URL holds everything that the reader chose, so a link or a reload shows the same thing.
export const FILTERS = ["q", "verdict", "attention", "agent", "model", "firmware"] as const;
const LIST_KEYS = [...FILTERS, "sort", "offset"] as const;

export type Changes = Partial<Record<(typeof LIST_KEYS)[number], string | null>>;

export const here = () => new URLSearchParams(location.search);

export function listQuery(): URLSearchParams {
  return new URLSearchParams([...here()].filter(([key]) => LIST_KEYS.some((known) => known === key)));
}

/** The list as it is now but for `changes`, from its first page. Null removes a key. */
export function listLink(changes: Changes): string {
  const query = listQuery();
  for (const [key, value] of Object.entries({ offset: null, ...changes })) {
    if (value === null) query.delete(key);
    else query.set(key, value);
  }
  return `?${query}`;
}

export function linkTo(query: Record<string, string>): string {
  return `?${new URLSearchParams(query)}`;
}
