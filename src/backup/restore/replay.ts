import type { Database } from '../../keyspace/database.ts';
import type { SlotRange } from '../../replication/shard-map.ts';
import { ALL_SLOTS, commonSlots, countSlots, formatSlots, removeSlots } from '../../replication/slots.ts';
import { positionsOf } from '../../sharding/moves/ranges.ts';
import { HOME_SHARD } from '../../sharding/routing/shared-settings.ts';
import { POSITIONS_PER_SLOT } from '../../storage/position.ts';
import { readAhead } from '../../storage/snapshot/read-ahead.ts';
import type { Bookmark, Snapshot, SnapshotChunk, StoreOptions } from '../../storage/store.ts';
import { storedBytes } from '../catalog.ts';
import { formatTime } from '../layout.ts';
import { BackupError } from '../objects/object-store.ts';
import type { Repository } from '../repository.ts';
import { type Material, OldShard, type ShardFacts } from './old-shard.ts';
import { explain } from './plan.ts';
import type { Plan } from './record.ts';

/** A chunk is one log entry of the new shard. */
const CHUNK_BYTES = 512 * 1024;

/** A shard of the new cluster. */
export interface Recipient {
  readonly slots: readonly SlotRange[];
  readonly scratchDirectory: string;
  readonly scratchOptions: StoreOptions;
  load(chunk: Buffer): Promise<void>;
  /** Is shown the old home shard's users, settings, scripts and functions. */
  adoptSettings(system: Database): Promise<void>;
  /** May throw, to end the work. */
  onProgress(fraction: number): void;
}

/**
 * Gives one new shard its keys. It rebuilds the old shards one at a time, so it needs scratch space for only one. An
 * old shard that was caught in a transaction or a move waits until the others are known, and is then rebuilt again.
 */
export class Replay {
  private readonly facts: Map<number, ShardFacts> = new Map();
  private unclaimed: SlotRange[] = [ALL_SLOTS];
  private totalBytes: number = 1;
  private readBytes: number = 0;
  private loadedSlots: number = 0;

  constructor(
    private readonly repository: Repository,
    private readonly plan: Plan,
    private readonly recipient: Recipient,
  ) {}

  async run(): Promise<void> {
    const waiting = await this.gather();
    for (const material of waiting) if (!(await this.take(material))) waiting.push(material);
    if (this.unclaimed.length > 0) throw this.lacking(`slots ${formatSlots(this.unclaimed)}`);
  }

  /** Finds what is missing before any long work is done. */
  private async gather(): Promise<Material[]> {
    const { repository } = this;
    const materials: Material[] = [];
    for (const part of this.plan.parts) {
      const { timeline, base, lastSeq } = part;
      const start =
        base === undefined ? undefined : (await repository.bases(timeline)).find(({ name }) => name === base);
      if (base !== undefined && (!start || start.at.seq > lastSeq))
        throw new BackupError(`${repository.objects.urlOf(repository.keyOf('bases', timeline, base))} is missing`);
      const afterSeq = start?.at.seq ?? 0;
      const segments = repository.chain(timeline, await repository.segments(timeline, afterSeq), afterSeq, lastSeq);
      this.totalBytes += segments.reduce((sum, { bytes }) => sum + bytes, storedBytes(start ? [start] : []));
      materials.push({ ...part, start, segments });
    }
    return materials;
  }

  /** False if it must wait for the others. */
  private async take(material: Material): Promise<boolean> {
    const { recipient } = this;
    const isFirstTime = !this.facts.has(material.shard);
    const old = await OldShard.open(recipient.scratchDirectory, recipient.scratchOptions);
    try {
      const facts = await old.rebuild(this.repository, material, (bytes) => this.advance(isFirstTime ? bytes : 0, 0));
      this.facts.set(material.shard, facts);
      const dependsOnOthers =
        facts.ownership.sealed.length > 0 || [...facts.prepared.values()].some((shard) => !this.facts.has(shard));
      if (dependsOnOthers && this.facts.size < this.plan.parts.length) return false;

      const committed = [...facts.prepared].filter(([id, coordinator]) => this.factsOf(coordinator).committed.has(id));
      const snapshot = await old.finish(
        committed.map(([id]) => id),
        material.lastSeq,
      );
      for (const range of commonSlots(this.claim(facts), recipient.slots)) await this.copy(snapshot, range);
      if (material.shard === HOME_SHARD) await recipient.adoptSettings(old.system);
      return true;
    } finally {
      await old.remove();
    }
  }

  /** Slots that were sealed, and that nobody had adopted yet, are whole only at their source. */
  private claim({ ownership }: ShardFacts): SlotRange[] {
    const owned = [...this.facts.values()].flatMap((other) => other.ownership.owned);
    const orphaned = ownership.sealed.flatMap((range) => {
      const unowned = owned.reduce(removeSlots, [range]);
      return unowned.length === 0 ? [] : this.factsOf(range.to).ownership.sealed.reduce(removeSlots, unowned);
    });
    const claimed = [...ownership.owned, ...orphaned];
    this.unclaimed = claimed.reduce(removeSlots, this.unclaimed);
    return claimed;
  }

  private async copy(snapshot: Snapshot, range: SlotRange): Promise<void> {
    const { start, end } = positionsOf(range);
    let reached = start;
    const read = (from: Bookmark): Promise<SnapshotChunk> => snapshot.read(from, end, CHUNK_BYTES);
    for await (const { data, next } of readAhead({ position: start, offset: 0 }, read)) {
      await this.recipient.load(data);
      const position = next?.position ?? end;
      this.advance(0, (position - reached) / POSITIONS_PER_SLOT);
      reached = position;
    }
  }

  private advance(bytes: number, slots: number): void {
    this.readBytes += bytes;
    this.loadedSlots += slots;
    const loaded = this.loadedSlots / countSlots(this.recipient.slots);
    this.recipient.onProgress(Math.min(1, (this.readBytes / this.totalBytes + loaded) / 2));
  }

  private factsOf(shard: number): ShardFacts {
    const facts = this.facts.get(shard);
    if (facts === undefined) throw this.lacking(`shard ${shard}`);
    return facts;
  }

  private lacking(what: string): BackupError {
    return new BackupError(
      `the repository lacks ${what} as of ${formatTime(this.plan.timeMs)}${explain(this.plan.unusable)}`,
    );
  }
}
