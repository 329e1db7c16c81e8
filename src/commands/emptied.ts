import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';

/** A collection goes with its last element. */
export function deleteIfEmpty(db: Database, key: Bytes, collection: { readonly size: number }): void {
  if (collection.size > 0) return;
  db.delete(key);
  db.notify('g', 'del', key);
}
