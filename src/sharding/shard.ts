import type { Clock } from '../io/clock.ts';
import type { Keyspace } from '../keyspace/keyspace.ts';
import type { Network } from '../replication/link.ts';
import type { Serving } from '../replication/serving.ts';
import { rangeOfSlots, slotOf } from '../storage/position.ts';
import type { Directory } from './directory.ts';
import { Holdings } from './holdings.ts';
import { Ledger, type LedgerHost } from './ledger.ts';
import { Locks } from './locks.ts';
import { Mesh } from './mesh.ts';
import { Transactions } from './transactions/transactions.ts';

export interface ShardOptions {
  readonly member: Serving;
  readonly keyspace: Keyspace;
  readonly directory: Directory;
  readonly clock: Clock;
  /** Its links arrive at the other member's `mesh.accept`. */
  readonly network: Network;
  readonly host: LedgerHost;
  /** Differs for each start of each member. */
  readonly incarnation: string;
}

/** One member's part in a cluster of shards, short of serving clients. The simulator runs it as it is. */
export class Shard {
  readonly directory: Directory;
  readonly ledger: Ledger;
  readonly holdings: Holdings;
  readonly locks: Locks = new Locks();
  readonly mesh: Mesh;
  readonly transactions: Transactions;

  constructor(options: ShardOptions) {
    const { member, keyspace, directory, clock, host } = options;
    const { locks } = this;
    const ledger = (this.ledger = new Ledger(member, keyspace, clock, host));
    const holdings = (this.holdings = new Holdings(ledger, directory));
    const mesh = (this.mesh = new Mesh({ ...options, holdings }));
    this.directory = directory;
    this.transactions = new Transactions({ ...options, ledger, holdings, locks, mesh });
    keyspace.confine({
      visible: () => holdings.current.owned.map(({ start, end }) => rangeOfSlots(start, end - 1)),
      isFrozen: (key) => !this.mayTouch(slotOf(key), true),
    });
  }

  /** Whether a request may read, or write, the keys of a slot in this member's copy now. */
  mayTouch(slot: number, writes: boolean): boolean {
    return this.holdings.owns(slot) && !this.locks.blocks(slot, writes);
  }

  stop(): void {
    this.transactions.stop();
    this.mesh.stop();
  }
}
