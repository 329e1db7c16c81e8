import { systemClock } from '../src/io/clock.ts';
import { peerNetwork } from '../src/peer/network.ts';
import type { LoadReport } from '../src/replication/load.ts';
import type { MoveReport } from '../src/replication/move.ts';
import { LoadMeter } from '../src/sharding/moves/load-meter.ts';
import { Mover } from '../src/sharding/moves/mover.ts';
import type { AgentParts } from './parts.ts';

/** A member's part in changing the number of shards: it moves slots and, under `autoscale`, measures their load. */
export class Resharding {
  readonly mover: Mover;
  private meter: LoadMeter | undefined;

  constructor(private readonly parts: AgentParts) {
    const { self, member, server, sharding, volume, settings, log } = parts;
    const { ledger, holdings, locks, directory } = sharding;
    this.mover = new Mover({
      ...{ ledger, holdings, locks, directory },
      clock: systemClock,
      network: peerNetwork(self, 'move'),
      pins: member.pins,
      log: volume.log,
      store: volume.store,
      hasTransactions: () => !sharding.transactions.isIdle,
      note: (level, message) => log[level](message),
      onProgress: () => member.changed(),
    });
    settings.follow(({ autoscale }) => {
      this.meter = autoscale && (this.meter ?? new LoadMeter(systemClock, volume.store));
      server.parts.runner.sampler.meter = this.meter;
    });
  }

  /** What controllers plan from. Only a primary tells of moves and load. */
  details(): { drained: boolean; moves?: MoveReport; load?: LoadReport } {
    const moves = this.mover.report();
    return { drained: this.parts.server.drain.isDone, moves, load: moves && this.meter?.report(moves.owned) };
  }
}
