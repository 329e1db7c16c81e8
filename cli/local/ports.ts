import { createServer } from 'node:net';
import { UserError } from '../user-error.ts';

export const LOOPBACK = '127.0.0.1';
/** Members take ports above the cluster's, and fewer than this many above. */
export const PORT_SPAN = 200;
const PORTS_PER_MEMBER = 5;

export interface MemberPorts {
  readonly port: number;
  readonly readPort: number;
  readonly clusterPort: number;
  readonly sentinelPort: number;
  readonly httpPort: number;
}

/** The lowest run of ports above `base` that no member has and nothing else listens on. */
export async function freeMemberPorts(base: number, taken: readonly MemberPorts[]): Promise<MemberPorts> {
  for (let port = base + 1; port + PORTS_PER_MEMBER <= base + PORT_SPAN; port += PORTS_PER_MEMBER) {
    if (taken.some((ports) => ports.port === port)) continue;
    const ports = { port, readPort: port + 1, clusterPort: port + 2, sentinelPort: port + 3, httpPort: port + 4 };
    const free = await Promise.all(Object.values(ports).map(isFree));
    if (free.every(Boolean)) return ports;
  }
  throw new UserError(
    `the ports between ${base} and ${base + PORT_SPAN} have no room for another member, which takes ` +
      `${PORTS_PER_MEMBER}. Lower shards or replicas, or choose another --port.`,
  );
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer().on('error', () => resolve(false));
    probe.listen(port, LOOPBACK, () => probe.close(() => resolve(true)));
  });
}
