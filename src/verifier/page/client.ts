const DEADLINE_MS = 5000;
const TOKEN_KEY = "sideband-token";

export class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** A browser that blocks storage throws at the mere mention of it. The token then lasts until a reload. */
function tabStorage(): Storage | undefined {
  try {
    return sessionStorage;
  } catch {
    return undefined;
  }
}

let held = tabStorage()?.getItem(TOKEN_KEY) ?? null;

/** Kept for this tab alone. A cookie would also be sent to every other port of the host. */
export const token = {
  get: () => held,
  set(value: string): void {
    held = value;
    tabStorage()?.setItem(TOKEN_KEY, value);
  },
  forget(): void {
    held = null;
    tabStorage()?.removeItem(TOKEN_KEY);
  },
};

/** The path is relative, so that the page also works under a proxy's prefix. */
export async function request(route: string, query = new URLSearchParams()): Promise<Response> {
  const secret = token.get();
  const response = await fetch(`api/v1/${route}?${query}`, {
    headers: secret === null ? {} : { authorization: `Bearer ${secret}` },
    signal: AbortSignal.timeout(DEADLINE_MS),
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => undefined);
  throw new Refused(response.status, body?.error?.message ?? `status ${response.status}`);
}

export async function read<T>(route: string, query?: URLSearchParams): Promise<T> {
  return (await request(route, query)).json();
}
