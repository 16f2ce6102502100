/** `HOST:PORT`, with an IPv6 address in brackets so that its colons are not taken for the port's. */
export function hostAndPort(host: string, port: number): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}
