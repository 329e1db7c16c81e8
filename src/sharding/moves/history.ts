import { z } from 'zod';
import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { moveSchema } from '../../replication/move.ts';
import { slotRangeSchema } from '../../replication/shard-map.ts';

export const HISTORY_KEY: Bytes = 'moves';

/** What a shard's own log says of its moves, so that any of its primaries can go on with them. */
const historySchema = z.object({
  outgoing: moveSchema.optional(),
  lastSentId: z.int(),
  /**
   * By source shard, the last move that was adopted from it, or that it called off. Without this, a source that missed the answer could have
   * the range adopted again after it had been passed on to a third shard.
   */
  lastAdoptedIds: z.record(z.string(), z.int()),
  /** Slots whose keys are to be deleted. */
  leftovers: z.array(slotRangeSchema),
});
export type History = z.infer<typeof historySchema>;

export function readHistory(system: Database): History {
  const text = system.getString(HISTORY_KEY);
  if (text === undefined) return { lastSentId: 0, lastAdoptedIds: {}, leftovers: [] };
  return historySchema.parse(JSON.parse(text));
}

export function changeHistory(system: Database, change: (history: History) => Partial<History>): void {
  const history = readHistory(system);
  system.setString(HISTORY_KEY, JSON.stringify({ ...history, ...change(history) }), 0);
}
