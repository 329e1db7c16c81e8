export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** `host:port`, with an IPv6 host in brackets. */
export function formatAddress({ host, port }: Endpoint): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function parseAddress(address: string): Endpoint {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(address);
  if (match === null || Number(match[3]) > 65_535) {
    throw new Error(`${JSON.stringify(address)} is not an address: write host:port`);
  }
  return { host: match[1] ?? match[2], port: Number(match[3]) };
}
