export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Reads `host:port` or `[::1]:port`, or gives undefined. */
export function parseAddress(text: string): Address | undefined {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text.trim());
  const port = Number(match?.[3]);
  return match && port > 0 && port < 65_536 ? { host: (match[1] ?? match[2]) as string, port } : undefined;
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
