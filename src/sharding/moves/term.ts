import type { Log } from '../../binlog/log.ts';
import { type Clock, sleep } from '../../io/clock.ts';
import type { Database } from '../../keyspace/database.ts';
import type { Network } from '../../replication/link.ts';
import type { Pins } from '../../replication/pins.ts';
import type { Store } from '../../storage/store.ts';
import type { Directory } from '../directory.ts';
import type { Holdings } from '../holdings.ts';
import type { Ledger } from '../ledger.ts';
import type { Locks } from '../locks.ts';
import { Interrupted } from './conversation.ts';

const POLL_MS = 2;

/** What moving slots needs of the member that it runs on. There is no other I/O and no other clock. */
export interface MoveParts {
  readonly clock: Clock;
  /** Its links arrive at the other member's `Mover.accept`. */
  readonly network: Network;
  readonly ledger: Ledger;
  readonly holdings: Holdings;
  readonly locks: Locks;
  readonly directory: Directory;
  readonly pins: Pins;
  readonly log: Log;
  readonly store: Store;
  /** Whether a transaction may still need an answer from this shard. */
  hasTransactions(): boolean;
  note(level: 'info' | 'warn', message: string): void;
  /** The report has changed in a way that a controller is waiting for. */
  onProgress(): void;
}

/** One member's time as primary of one epoch. Work that is begun in a term writes nothing after it. */
export class Term {
  readonly epoch: number;
  /** How many times a database has been flushed or swapped, which takes keys in transit along. */
  upheavals: number = 0;
  private isStopped: boolean = false;

  constructor(private readonly parts: MoveParts) {
    this.epoch = parts.ledger.member.epoch;
  }

  get isOver(): boolean {
    const { member } = this.parts.ledger;
    return this.isStopped || member.role !== 'primary' || member.epoch !== this.epoch;
  }

  stop(): void {
    this.isStopped = true;
  }

  check(): void {
    if (this.isOver) throw new Interrupted('the primary has changed');
  }

  async sleep(delayMs: number): Promise<void> {
    await sleep(this.parts.clock, delayMs);
    this.check();
  }

  /** Lets clients have a turn. */
  async breathe(): Promise<void> {
    await new Promise<void>((resolve) => this.parts.clock.soon(resolve));
    this.check();
  }

  /** Makes an entry as soon as the shard takes writes and `isDue` holds. `isDue` may throw, to give up. */
  async write(change: (system: Database) => void, isDue: () => boolean = () => true): Promise<void> {
    const { ledger } = this.parts;
    this.check();
    while (!isDue() || !ledger.isWritable) await this.sleep(POLL_MS);
    ledger.write(change);
  }

  /** Waits until a majority has all that has been written, whatever the durability. */
  async commit(): Promise<void> {
    if (!(await this.parts.ledger.committed())) throw new Interrupted('the primary has changed');
    this.check();
  }
}
