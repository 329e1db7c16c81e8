import type { Clock } from '../io/clock.ts';
import type { Peer } from './assignment.ts';
import type { Network } from './link.ts';
import { TICK_MS } from './timing.ts';
import { type Caller, SourceError, Upstream } from './upstream.ts';

export interface VisitOptions {
  readonly clock: Clock;
  readonly network: Network;
  readonly patienceMs: number;
  /** The visit ends when this link does. */
  readonly beside?: Upstream;
}

/**
 * A link for questions alone, once the peer has admitted it. Its heartbeats are not echoed, so it promises nothing and
 * adds nothing to a quorum. Rejects with SourceError.
 */
export function visit(peer: Peer, caller: Caller, options: VisitOptions): Promise<Upstream> {
  const { clock, network, patienceMs, beside } = options;
  return new Promise((resolve, reject) => {
    const upstream: Upstream = new Upstream(peer, caller, network, {
      onBeat: () => resolve(upstream),
      onAssignment: () => undefined,
      onClose: (reason) => reject(new SourceError(reason)),
    });
    const tick = (): void => {
      if (beside?.channel.closed) upstream.channel.close(`the link to ${beside.source.name} has closed`);
      upstream.channel.tick(patienceMs);
      if (!upstream.channel.closed) clock.after(TICK_MS, tick);
    };
    tick();
  });
}
