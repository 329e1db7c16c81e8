import { mkdir, rm } from 'node:fs/promises';
import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { EntryKind } from '../../binlog/entry.ts';
import { type Bytes, toBuffer } from '../../io/bytes.ts';
import { NodeDisk } from '../../io/node-disk.ts';
import type { Database } from '../../keyspace/database.ts';
import { Keyspace } from '../../keyspace/keyspace.ts';
import { decodeEpochStart } from '../../replication/epoch-start.ts';
import { ALL_SLOTS } from '../../replication/slots.ts';
import { type Ownership, readOwnership } from '../../sharding/ownership.ts';
import { COORDINATED, effectsKey, PREPARED } from '../../sharding/transactions/records.ts';
import { openStore } from '../../storage/open.ts';
import { ALL_POSITIONS } from '../../storage/position.ts';
import { type Snapshot, type Store, type StoreOptions, SYSTEM_SPACE } from '../../storage/store.ts';
import { readBase } from '../base.ts';
import type { Base, Segment } from '../layout.ts';
import type { Repository } from '../repository.ts';
import type { Part } from './record.ts';

const CONGESTION_POLL_MS = 5;

/** A part of a plan, with the objects that it comes to. */
export interface Material extends Part {
  readonly start: Base | undefined;
  readonly segments: readonly Segment[];
}

/** What the other old shards need to know of one. */
export interface ShardFacts {
  readonly ownership: Ownership;
  readonly committed: ReadonlySet<Bytes>;
  /** The coordinator of each transaction that it had prepared. */
  readonly prepared: ReadonlyMap<Bytes, number>;
}

/** A shard of the old cluster, rebuilt in a scratch directory. */
export class OldShard {
  private readonly keyspace: Keyspace;

  static async open(directory: string, options: StoreOptions): Promise<OldShard> {
    await rm(directory, { recursive: true, force: true });
    await mkdir(directory);
    return new OldShard(await openStore(new NodeDisk(directory), options), directory);
  }

  private constructor(
    private readonly store: Store,
    private readonly directory: string,
  ) {
    this.keyspace = new Keyspace(store);
    this.keyspace.begin(0, false);
  }

  get system(): Database {
    return this.keyspace.database(SYSTEM_SPACE);
  }

  /** `onRead` is told of the bytes read from the repository, and may throw to end the work. */
  async rebuild(
    repository: Repository,
    { shard, timeline, start, segments, lastSeq }: Material,
    onRead: (bytes: number) => void,
  ): Promise<ShardFacts> {
    const { store, keyspace } = this;
    if (start) {
      await store.beginTransfer({ source: timeline, at: start.at, seed: start.seed, range: ALL_POSITIONS });
      for await (const chunk of readBase(repository, start, onRead)) {
        await store.receive(chunk);
        await nextTurn();
      }
    }
    for await (const entries of repository.entries(timeline, segments, start?.at.seq ?? 0, lastSeq, onRead)) {
      for (const { epoch, seq, kind, payload } of entries) {
        if (kind === EntryKind.epochStart) store.setSeed(decodeEpochStart(payload).seed);
        else keyspace.apply(payload);
        store.markApplied(epoch, seq);
      }
      store.markDurable(entries.at(-1)!.seq);
      await this.relief();
    }
    return this.facts(shard);
  }

  /** Carries out the prepared transactions that are named, and returns the state after them. */
  finish(committed: readonly Bytes[], lastSeq: number): Promise<Snapshot> {
    for (const id of committed) this.keyspace.apply(toBuffer(this.system.getString(effectsKey(id))!));
    this.store.markApplied(Number.MAX_SAFE_INTEGER, lastSeq + 1);
    this.store.markDurable(lastSeq + 1);
    return this.store.snapshot();
  }

  async remove(): Promise<void> {
    await this.store.close();
    await rm(this.directory, { recursive: true, force: true });
  }

  private facts(shard: number): ShardFacts {
    const { system } = this;
    return {
      ownership: readOwnership(system) ?? { owned: shard === 0 ? [ALL_SLOTS] : [], sealed: [], adopting: [] },
      committed: new Set(COORDINATED.ids(system).filter((id) => COORDINATED.get(system, id)?.state === 'committed')),
      prepared: new Map(PREPARED.ids(system).map((id) => [id, PREPARED.get(system, id)!.coordinator])),
    };
  }

  private async relief(): Promise<void> {
    await nextTurn();
    while (this.store.congested) {
      if (this.store.failure) throw this.store.failure;
      await delay(CONGESTION_POLL_MS);
    }
  }
}
