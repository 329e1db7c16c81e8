import type { Bytes } from '../io/bytes.ts';
import { type Database, Kind } from '../keyspace/database.ts';
import { Hash, hasExpiringFields } from '../keyspace/hash.ts';
import { List } from '../keyspace/list.ts';
import { MemberSet } from '../keyspace/member-set.ts';
import { SortedSet } from '../keyspace/sorted-set.ts';
import { Stream } from '../keyspace/stream.ts';
import type { Stored } from '../storage/store.ts';
import type { Counted, StreamValue, Value } from './value.ts';

/** The value of a key that `lookup` has found. Its elements are read lazily: the key must not change meanwhile. */
export function readStoredValue(db: Database, key: Bytes, stored: Stored, now: number): Value {
  switch (stored.kind) {
    case Kind.string:
      return { kind: 'string', bytes: db.getString(key)! };
    case Kind.list: {
      const list = List.open(db, key)!;
      return { kind: 'list', items: counted(list.size, list.values()) };
    }
    case Kind.set: {
      const set = MemberSet.open(db, key)!;
      return { kind: 'set', items: counted(set.size, set.members()) };
    }
    case Kind.zset: {
      // From the top down, which is the order in which Redis loads a sorted set fastest.
      const set = SortedSet.open(db, key)!;
      return { kind: 'zset', items: counted(set.size, set.read(undefined, true)) };
    }
    case Kind.hash: {
      const hash = Hash.open(db, key, now)!;
      return { kind: 'hash', items: counted(hash.size, hash.fields()), hasDeadlines: hasExpiringFields(stored) };
    }
    default:
      return readStream(Stream.open(db, key)!);
  }
}

function readStream(stream: Stream): StreamValue {
  const { length, entries } = stream.range();
  const groups = stream.groups().map((group) => ({
    name: group.name,
    progress: group.progress,
    consumers: group.consumers(),
    pending: [...group.pending()],
  }));
  return { kind: 'stream', entries: counted(length, entries), history: stream.history, groups };
}

function counted<Item>(length: number, items: Iterable<Item>): Counted<Item> {
  return { length, [Symbol.iterator]: () => items[Symbol.iterator]() };
}

/** Adds a piece to what the key holds, or creates the key. Throws WRONGTYPE if it holds another kind. */
export function storePiece(db: Database, key: Bytes, piece: Value, now: number): void {
  switch (piece.kind) {
    case 'string':
      return db.setString(key, piece.bytes, 0);
    case 'list': {
      const list = List.open(db, key) ?? List.create(db, key);
      for (const item of piece.items) list.push('right', item);
      return;
    }
    case 'set': {
      const set = MemberSet.open(db, key) ?? MemberSet.create(db, key);
      for (const member of piece.items) set.add(member);
      return;
    }
    case 'zset': {
      const set = SortedSet.open(db, key) ?? SortedSet.create(db, key);
      for (const { member, score } of piece.items) set.set(member, score);
      return;
    }
    case 'hash': {
      let hash = Hash.open(db, key, now);
      for (const { name, value, expiresAt } of piece.items) {
        if (expiresAt === 0 || expiresAt >= now) (hash ??= Hash.create(db, key, now)).set(name, value, expiresAt);
      }
      return;
    }
    case 'stream':
      return storeStream(Stream.open(db, key) ?? Stream.create(db, key), piece);
  }
}

function storeStream(stream: Stream, { entries, history, groups }: StreamValue): void {
  // Only a client that joins unrelated pieces can break the order, and the stream's own must hold even then.
  for (const { id, fields } of entries) if (id > stream.history.lastId) stream.append(id, fields);
  if (history !== undefined && history.lastId >= stream.history.lastId) stream.setHistory(history);

  for (const { name, progress, consumers, pending } of groups) {
    const group = stream.createGroup(name, progress.lastId, progress.entriesRead);
    for (const consumer of consumers) group.setSeenAt(consumer.name, consumer.seenAt);
    for (const entry of pending) group.setPending(entry);
  }
}
