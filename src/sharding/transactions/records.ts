import { z } from 'zod';
import type { Bytes } from '../../io/bytes.ts';
import { type Database, Kind } from '../../keyspace/database.ts';
import { scopeSchema } from './protocol.ts';

/** Transaction records by id, as JSON in a hash of the system space. */
export class RecordTable<Record> {
  constructor(
    readonly key: Bytes,
    private readonly schema: z.ZodType<Record>,
  ) {}

  ids(system: Database): Bytes[] {
    const table = system.collection(this.key, Kind.hash);
    return Array.from(table?.ascend(0, table.size) ?? [], (element) => element.key);
  }

  get(system: Database, id: Bytes): Record | undefined {
    const text = system.collection(this.key, Kind.hash)?.get(id);
    return text === undefined ? undefined : this.schema.parse(JSON.parse(text));
  }

  set(system: Database, id: Bytes, record: Record): void {
    const table = system.collection(this.key, Kind.hash) ?? system.create(this.key, Kind.hash, '');
    table.set(id, JSON.stringify(record));
  }

  delete(system: Database, id: Bytes): void {
    const table = system.collection(this.key, Kind.hash);
    table?.delete(id);
    if (table?.size === 0) system.delete(this.key);
  }
}

const coordinatedSchema = z.object({
  state: z.enum(['pending', 'committed', 'aborted']),
  participants: z.array(z.int()),
  /** A participant that a map of this version or a later one lacks has been removed, and needs no outcome. */
  mapVersion: z.int(),
});
export type Coordinated = z.infer<typeof coordinatedSchema>;

/** In the coordinating shard's log, until every participant has the outcome. Only `committed` here commits. */
export const COORDINATED: RecordTable<Coordinated> = new RecordTable('transactions:coordinated', coordinatedSchema);

const preparedSchema = z.object({ coordinator: z.int(), mapVersion: z.int(), scope: scopeSchema });
export type Prepared = z.infer<typeof preparedSchema>;

/** In a participant's log, until it has the outcome. Every member that shows the record holds its slots locked. */
export const PREPARED: RecordTable<Prepared> = new RecordTable('transactions:prepared', preparedSchema);

/** The key of the system space that holds what a prepared transaction will do, as an entry's payload. */
export function effectsKey(id: Bytes): Bytes {
  return `transactions:effects:${id}`;
}
