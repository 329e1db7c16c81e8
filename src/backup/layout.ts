/** What a repository holds, and under which keys. docs/recovering.md describes the same. */
import { z } from 'zod';
import { slotRangeSchema } from '../replication/shard-map.ts';
import { logPositionSchema } from '../replication/status.ts';
import type { ListedObject } from './objects/object-store.ts';

const count = z.int().nonnegative();

/** How far apart the clocks of a cluster's machines may be, for a restore to hold every transaction whole. */
export const MAX_CLOCK_SKEW_MS = 30_000;

export const OWNER_KEY = 'repository';
export const ownerSchema = z.object({
  cluster: z.string(),
  /** Made with the cluster's first volumes. Everything else is stored under it. */
  id: z.string().regex(/^[0-9a-f]+$/),
  keyPrefixes: z.array(z.string()),
});
export type Owner = z.infer<typeof ownerSchema>;

const timelineIdSchema = z.string().regex(/^[-0-9a-f]+$/);

/** A timeline is a run of one shard's log with no hole in it. Its head is replaced each time that it grows. */
export const headSchema = z.object({
  id: timelineIdSchema,
  shard: count,
  lineage: z.string(),
  /** Why it began: the shard had none, entries were trimmed before they were archived, or a forced promotion lost some. */
  cause: z.enum(['start', 'gap', 'divergence']),
  /** Its place among the timelines of the same lineage. */
  ordinal: count,
  startedAtMs: count,
  /** The entry before its first. */
  afterSeq: count,
  last: logPositionSchema,
  /** The shard logged nothing else until this time, when it owned `slots`. */
  throughMs: count,
  slots: z.array(slotRangeSchema),
});
export type Head = z.infer<typeof headSchema>;

/** One shard's snapshot. This is written after all its pieces, so a base that is listed is whole. */
export const baseSchema = z.object({
  name: z.string(),
  timeline: timelineIdSchema,
  shard: count,
  shardCount: count,
  member: z.string(),
  at: logPositionSchema,
  /** No entry in it is later than this. */
  timeMs: count,
  seed: count,
  keyCount: count,
  /**
   * The checksum is of the piece's chunks before compression, and shows that they are the right ones, in order. It is the
   * CRC-32 of zlib: each chunk ends in its own CRC-32C, so a CRC-32C of them all would tell only their lengths.
   */
  pieces: z.array(
    z.object({ key: z.string().regex(/^[0-9a-f]+\/pieces\/[-0-9a-f]+\/[-0-9a-f]+$/), bytes: count, checksum: count }),
  ),
});
export type Base = z.infer<typeof baseSchema>;

/** Consecutive entries. Those of two primaries may overlap, and are then the same. */
export interface Segment extends ListedObject {
  readonly firstSeq: number;
  readonly lastSeq: number;
  /** Of its last entry. */
  readonly epoch: number;
  /** Of its latest entry. */
  readonly timeMs: number;
}

/** So that keys sort as their numbers do. */
export function padded(number: number): string {
  return String(number).padStart(16, '0');
}

export function segmentName({ firstSeq, lastSeq, epoch, timeMs }: Omit<Segment, keyof ListedObject>): string {
  return [padded(lastSeq), firstSeq, epoch, timeMs].join('-');
}

export function parseSegment(object: ListedObject): Segment | undefined {
  const numbers = /\/(\d{16})-(\d+)-(\d+)-(\d+)$/.exec(object.key)?.slice(1).map(Number);
  return numbers && { ...object, lastSeq: numbers[0], firstSeq: numbers[1], epoch: numbers[2], timeMs: numbers[3] };
}

export function formatTime(timeMs: number): string {
  return new Date(timeMs).toISOString();
}

/** A time as part of a backup's name: `20300131-120000`. */
export function stamp(timeMs: number): string {
  return formatTime(timeMs).slice(0, 19).replaceAll(/[-:]/g, '').replace('T', '-');
}
