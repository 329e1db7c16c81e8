import { z } from 'zod';
import { type Bytes, fromText, toText } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';

export const RESTORE_KEY: Bytes = 'restore';

/** One old shard: a base, or nothing for a log that is whole from its start, and the entries up to `lastSeq`. */
const partSchema = z.object({ shard: z.int(), timeline: z.string(), base: z.string().optional(), lastSeq: z.int() });
export type Part = z.infer<typeof partSchema>;

const planSchema = z.object({
  timeMs: z.number(),
  parts: z.array(partSchema),
  /** Why other timelines are of no use for that time. It matters only if slots turn out to be missing. */
  unusable: z.array(z.string()),
});
export type Plan = z.infer<typeof planSchema>;

/** In each shard's system space. The home shard makes the plan, and says `done` once every shard has `loaded`. */
const restoreRecordSchema = z.object({
  /** `skipped`: the cluster held keys already. */
  state: z.enum(['loading', 'loaded', 'done', 'skipped']),
  /** What the spec asked for. If that changes before the end, the restore starts again. */
  request: z.string(),
  plan: planSchema.optional(),
  finishedAtMs: z.number().optional(),
});
export type RestoreRecord = z.infer<typeof restoreRecordSchema>;

export function readRestoreRecord(system: Database): RestoreRecord | undefined {
  const text = system.getString(RESTORE_KEY);
  return text === undefined ? undefined : decodeRestoreRecord(text);
}

export function decodeRestoreRecord(text: Bytes): RestoreRecord {
  return restoreRecordSchema.parse(JSON.parse(toText(text)));
}

export function writeRestoreRecord(system: Database, record: RestoreRecord): void {
  system.setString(RESTORE_KEY, fromText(JSON.stringify(record)), 0);
}

export function isOver(record: RestoreRecord | undefined): boolean {
  return record?.state === 'done' || record?.state === 'skipped';
}
