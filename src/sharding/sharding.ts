import type { Server } from '../server/server.ts';
import type { Directory } from './directory.ts';
import { Holdings } from './holdings.ts';
import { Ledger } from './ledger.ts';
import { Locks } from './locks.ts';

const TICK_MS = 50;

/** Makes one member's server part of a cluster of shards. */
export class Sharding {
  readonly ledger: Ledger;
  readonly holdings: Holdings;
  readonly locks: Locks = new Locks();
  private readonly timer: NodeJS.Timeout;

  constructor(
    server: Server,
    readonly directory: Directory,
  ) {
    const { member, keyspace, executor, importHold } = server.parts;
    this.ledger = new Ledger(member, keyspace, {
      now: () => importHold.dataTime(Date.now()),
      isBusy: () => executor.long !== undefined,
      settle: () => executor.settle(),
    });
    this.holdings = new Holdings(this.ledger, directory);
    this.timer = setInterval(() => this.holdings.logFirstSlots(), TICK_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
