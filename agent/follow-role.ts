import type { AgentParts } from './parts.ts';
import { Pulse, type PulseOrders } from './pulse.ts';
import type { Roster } from './roster.ts';
import type { Sentinel } from './sentinel/sentinel.ts';

/** How often the pulse and the roster are brought up to date with addresses and credentials. */
const UPDATE_INTERVAL_MS = 1000;
/** After a change of primary they wait this long, so that they take no time from the clients that were held. */
const SETTLE_MS = 150;

/** Keeps the pulse, the roster and Sentinel's clients in step with who the primary is, for as long as the process runs. */
export function followRole(parts: AgentParts, roster: Roster, sentinel: Sentinel): void {
  const { member, log } = parts;
  const pulse = new Pulse((error) => log.error({ reason: error.message }, 'the pulse thread failed'));
  const update = (): void => {
    pulse.direct(pulseOrders(parts));
    roster.meetNewMembers();
  };
  setInterval(update, UPDATE_INTERVAL_MS);

  let primary: string | undefined;
  member.listen({
    onChange: () => {
      if (member.primary?.address === primary) return;
      primary = member.primary?.address;
      sentinel.noteChange();
      setTimeout(update, SETTLE_MS);
    },
  });
}

function pulseOrders({ self, member, settings }: AgentParts): PulseOrders {
  const { cluster, name } = self;
  const peers = member.role === 'primary' ? (member.assignment?.peers ?? []) : [];
  const addresses = peers.filter((peer) => peer.name !== name).map(({ address }) => address);
  const { downAfterMs } = settings.current.failover;
  return { cluster, name, credentials: self.credentials(), addresses, downAfterMs };
}
