import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';

/** Deletes a key as DEL does, event and all. Returns whether it was there. */
export function deleteKey(db: Database, key: Bytes): boolean {
  if (!db.delete(key)) return false;
  db.notify('g', 'del', key);
  return true;
}

/** A collection goes with its last element. */
export function deleteIfEmpty(db: Database, key: Bytes, collection: { readonly size: number }): void {
  if (collection.size > 0) return;
  db.delete(key);
  db.notify('g', 'del', key);
}
