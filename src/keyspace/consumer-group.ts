import { BinaryReader, BinaryWriter } from '../io/binary.ts';
import { type Bytes, fromBuffer, toBuffer } from '../io/bytes.ts';
import type { EditableTree } from '../storage/store.ts';
import { limitSpan, Section } from './section.ts';
import { MAX_ID, MIN_ID, type StreamId } from './stream-id.ts';

/** How far a group has read. */
export interface GroupProgress {
  readonly lastId: StreamId;
  /** How many entries the stream had ever been given, up to `lastId`. Deletions can make that unknown. */
  readonly entriesRead: number | undefined;
}

export interface Consumer {
  readonly name: Bytes;
  readonly seenAt: number;
}

/** An entry that was delivered and is not yet acknowledged. */
export interface PendingEntry {
  readonly id: StreamId;
  readonly consumer: Bytes;
  readonly deliveredAt: number;
  readonly deliveries: number;
}

/** Which pending entries to read. Both ids are included. */
export interface PendingQuery {
  readonly first?: StreamId;
  readonly last?: StreamId;
  readonly count?: number;
  readonly consumer?: Bytes;
}

const GROUPS_PREFIX: Bytes = 'g';
const UNKNOWN_ENTRIES_READ = -1;

/**
 * A consumer group, as sections of its stream's tree. A name in brackets comes after its length:
 *
 *     g group                    progress
 *     c [group] consumer         when it was last seen
 *     p [group] id               a pending entry
 *     o [group] [consumer] id    (nothing): the same entries, by owner
 */
export class ConsumerGroup {
  private readonly consumerTable: Section;
  private readonly pendingTable: Section;
  private readonly ownersPrefix: Bytes;

  private constructor(
    private readonly tree: EditableTree,
    readonly name: Bytes,
    private current: GroupProgress,
  ) {
    const group = delimited(name);
    this.consumerTable = new Section(tree, `c${group}`);
    this.pendingTable = new Section(tree, `p${group}`);
    this.ownersPrefix = `o${group}`;
  }

  static open(tree: EditableTree, name: Bytes): ConsumerGroup | undefined {
    const value = tree.get(GROUPS_PREFIX + name);
    return value === undefined ? undefined : new ConsumerGroup(tree, name, decodeProgress(value));
  }

  static list(tree: EditableTree): ConsumerGroup[] {
    const elements = new Section(tree, GROUPS_PREFIX).read();
    return Array.from(elements, ({ key, value }) => new ConsumerGroup(tree, key, decodeProgress(value)));
  }

  static create(tree: EditableTree, name: Bytes, progress: GroupProgress): ConsumerGroup {
    const group = new ConsumerGroup(tree, name, progress);
    group.setProgress(progress);
    return group;
  }

  get progress(): GroupProgress {
    return this.current;
  }

  get consumerCount(): number {
    return this.consumerTable.size;
  }

  setProgress(progress: GroupProgress): void {
    const writer = new BinaryWriter(32).bytes(progress.lastId).double(progress.entriesRead ?? UNKNOWN_ENTRIES_READ);
    this.tree.set(GROUPS_PREFIX + this.name, fromBuffer(writer.view()));
    this.current = progress;
  }

  destroy(): void {
    this.consumerTable.remove();
    this.pendingTable.remove();
    new Section(this.tree, this.ownersPrefix).remove();
    this.tree.delete(GROUPS_PREFIX + this.name);
  }

  consumers(): Consumer[] {
    return Array.from(this.consumerTable.read(), ({ key, value }) => ({ name: key, seenAt: Number(value) }));
  }

  /** When a consumer was last seen, if it exists. */
  seenAt(consumer: Bytes): number | undefined {
    const value = this.consumerTable.get(consumer);
    return value === undefined ? undefined : Number(value);
  }

  /** Creates the consumer if need be. */
  setSeenAt(consumer: Bytes, time: number): void {
    this.consumerTable.set(consumer, String(time));
  }

  /** Its pending entries go with it. */
  deleteConsumer(consumer: Bytes): void {
    const owned = this.ownedBy(consumer);
    for (const id of Array.from(owned.read(), ({ key }) => key)) this.pendingTable.delete(id);
    owned.remove();
    this.consumerTable.delete(consumer);
  }

  /** Of one consumer, or of the whole group. */
  pendingCount(consumer?: Bytes): number {
    return (consumer === undefined ? this.pendingTable : this.ownedBy(consumer)).size;
  }

  pendingEntry(id: StreamId): PendingEntry | undefined {
    const value = this.pendingTable.get(id);
    return value === undefined ? undefined : decodePending(id, value);
  }

  /** The lowest and highest pending ids. */
  pendingBounds(): [StreamId, StreamId] | undefined {
    const first = this.pendingTable.first();
    const last = this.pendingTable.last();
    return first && last && [first.key, last.key];
  }

  /** In the order of their ids, read lazily: the stream must not change meanwhile. */
  *pending({ first = MIN_ID, last = MAX_ID, count = Infinity, consumer }: PendingQuery = {}): Generator<PendingEntry> {
    const table = consumer === undefined ? this.pendingTable : this.ownedBy(consumer);
    for (const { key, value } of table.read(limitSpan(table.between(first, last), count))) {
      const entry = consumer === undefined ? decodePending(key, value) : this.pendingEntry(key);
      if (entry) yield entry;
    }
  }

  /** Takes the entry from any consumer that had it. */
  setPending({ id, consumer, deliveredAt, deliveries }: PendingEntry): void {
    const owner = this.pendingEntry(id)?.consumer;
    if (owner !== consumer) {
      if (owner !== undefined) this.ownedBy(owner).delete(id);
      this.ownedBy(consumer).set(id, '');
    }
    const writer = new BinaryWriter(64).bytes(consumer).double(deliveredAt).double(deliveries);
    this.pendingTable.set(id, fromBuffer(writer.view()));
  }

  deletePending(id: StreamId): boolean {
    const value = this.pendingTable.delete(id);
    if (value === undefined) return false;
    this.ownedBy(decodePending(id, value).consumer).delete(id);
    return true;
  }

  private ownedBy(consumer: Bytes): Section {
    return new Section(this.tree, this.ownersPrefix + delimited(consumer));
  }
}

/** With its length in front, no name is a prefix of another. */
function delimited(name: Bytes): Bytes {
  return `${name.length}:${name}`;
}

export function decodeProgress(value: Bytes): GroupProgress {
  const reader = new BinaryReader(toBuffer(value));
  const lastId = reader.bytes();
  const entriesRead = reader.double();
  return { lastId, entriesRead: entriesRead === UNKNOWN_ENTRIES_READ ? undefined : entriesRead };
}

export function decodePending(id: StreamId, value: Bytes): PendingEntry {
  const reader = new BinaryReader(toBuffer(value));
  return { id, consumer: reader.bytes(), deliveredAt: reader.double(), deliveries: reader.double() };
}
