import type { Bytes } from '../io/bytes.ts';
import type { Consumer, GroupProgress, PendingEntry } from '../keyspace/consumer-group.ts';
import type { ScoredMember } from '../keyspace/sorted-set.ts';
import type { StreamEntry, StreamHistory } from '../keyspace/stream.ts';

/** Items whose number is known before they are read. An array is one; those of a stored value are read lazily. */
export interface Counted<Item> extends Iterable<Item> {
  readonly length: number;
}

export interface HashField {
  readonly name: Bytes;
  readonly value: Bytes;
  /** Milliseconds since 1970, or 0 for never. */
  readonly expiresAt: number;
}

export interface Group {
  readonly name: Bytes;
  readonly progress: GroupProgress;
  readonly consumers: readonly Consumer[];
  /** In the order of their ids. */
  readonly pending: readonly PendingEntry[];
}

export interface StreamValue {
  readonly kind: 'stream';
  readonly entries: Counted<StreamEntry>;
  /** Left out of the pieces that hold entries: a file gives it after them. */
  readonly history: StreamHistory | undefined;
  readonly groups: readonly Group[];
}

/**
 * What a key holds, whatever its encoding. A large value is read as several pieces, each a Value of the same kind
 * that adds to those before it, so that it never has to be whole in memory.
 */
export type Value =
  | { readonly kind: 'string'; readonly bytes: Bytes }
  | { readonly kind: 'list' | 'set'; readonly items: Counted<Bytes> }
  | { readonly kind: 'zset'; readonly items: Counted<ScoredMember> }
  | { readonly kind: 'hash'; readonly items: Counted<HashField>; readonly hasDeadlines: boolean }
  | StreamValue;
