import { z } from 'zod';
import type { Bytes } from '../io/bytes.ts';
import type { Database } from '../keyspace/database.ts';
import { slotRangeSchema } from '../replication/shard-map.ts';

/** The key of the system space that holds a shard's `Ownership`, as JSON. */
export const OWNERSHIP_KEY: Bytes = 'slots';

/** What a shard's own log says of its slots. Only those in `owned` are served, scanned or expired. */
const ownershipSchema = z.object({
  owned: z.array(slotRangeSchema),
  /** Given up for good. Requests for them wait until the shard `to` says that it owns them. */
  sealed: z.array(slotRangeSchema.extend({ to: z.int() })),
  /** On their way here. Their keys are in the store, and hidden. */
  adopting: z.array(slotRangeSchema.extend({ from: z.int() })),
});
export type Ownership = z.infer<typeof ownershipSchema>;

/** Undefined in a cluster that has only ever had one shard, and in a shard that has not had a primary yet. */
export function readOwnership(system: Database): Ownership | undefined {
  const text = system.getString(OWNERSHIP_KEY);
  return text === undefined ? undefined : ownershipSchema.parse(JSON.parse(text));
}

export function writeOwnership(system: Database, ownership: Ownership): void {
  system.setString(OWNERSHIP_KEY, JSON.stringify(ownership), 0);
}
