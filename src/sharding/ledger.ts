import { type Clock, sleep } from '../io/clock.ts';
import type { Database } from '../keyspace/database.ts';
import type { Keyspace } from '../keyspace/keyspace.ts';
import type { Serving } from '../replication/serving.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';

const RETRY_MS = 5;

/** What the server around a ledger knows, and the simulator does without. */
export interface LedgerHost {
  now(): number;
  /** A command has paused half-way, so nothing else may touch the keys. */
  isBusy(): boolean;
  /** Follows up on an entry: serves the clients that it unblocked. */
  settle(): void;
}

interface Awaited {
  readonly seq: number;
  resolve(isCommitted: boolean): void;
}

/** How sharding writes to its own shard's log, and learns that a majority has it, whatever the durability. */
export class Ledger {
  private awaited: Awaited[] = [];

  constructor(
    readonly member: Serving,
    readonly keyspace: Keyspace,
    private readonly clock: Clock,
    private readonly host: LedgerHost,
  ) {
    member.listen({
      onRelease: () => this.resolveCommitted(),
      onChange: () => member.readable || this.abandon(),
      onAbandon: () => this.abandon(),
    });
  }

  get system(): Database {
    return this.keyspace.database(SYSTEM_SPACE);
  }

  /** Whether `write` may be called now. If not, try again shortly. */
  get isWritable(): boolean {
    const { member } = this;
    return member.role === 'primary' && member.readable && member.writeGate !== 'held' && !this.host.isBusy();
  }

  /** Whether this is the primary, and `write` must wait. The wait ends in `isWritable`, or in a change of role. */
  get isHeld(): boolean {
    return this.member.role === 'primary' && !this.isWritable;
  }

  get isBusy(): boolean {
    return this.host.isBusy();
  }

  now(): number {
    return this.host.now();
  }

  /** For a caller that waits on something which does not announce itself. */
  pause(): Promise<void> {
    return sleep(this.clock, RETRY_MS);
  }

  /** Makes one entry of whatever `change` does to the keyspace, and returns the last seq. */
  write(change: (system: Database) => void): number {
    const { keyspace, member, host } = this;
    keyspace.begin(host.now(), true);
    try {
      change(this.system);
    } finally {
      const effects = keyspace.takeEffects();
      if (effects) member.append(effects);
    }
    const seq = member.appliedSeq;
    queueMicrotask(() => host.settle());
    return seq;
  }

  /** Resolves to true once all that the store shows now is committed, or to false if that may never be. */
  committed(): Promise<boolean> {
    const seq = this.member.appliedSeq;
    if (this.member.committedSeq >= seq) return Promise.resolve(true);
    return new Promise((resolve) => this.awaited.push({ seq, resolve }));
  }

  /** Resolves to whether this member was still the primary at some moment after the call. */
  confirmed(): Promise<boolean> {
    const { member } = this;
    if (member.role !== 'primary') return Promise.resolve(false);
    if (member.mayRead()) return Promise.resolve(true);
    return new Promise((resolve) => member.confirmRead((isSure) => resolve(isSure && member.role === 'primary')));
  }

  private resolveCommitted(): void {
    if (this.awaited.length === 0) return;
    const waiting = this.awaited.findIndex(({ seq }) => seq > this.member.committedSeq);
    for (const { resolve } of this.awaited.splice(0, waiting < 0 ? Infinity : waiting)) resolve(true);
  }

  private abandon(): void {
    for (const { resolve } of this.awaited.splice(0)) resolve(false);
  }
}
