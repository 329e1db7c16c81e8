import { z } from 'zod';
import { slotRangeSchema } from './shard-map.ts';

const amount = z.number().nonnegative();

const loadSchema = z.object({
  readsPerSecond: amount,
  writesPerSecond: amount,
  readBytesPerSecond: amount,
  writeBytesPerSecond: amount,
  bytes: amount,
});
export type Load = z.infer<typeof loadSchema>;
export type Measure = keyof Load;
export const MEASURES: readonly Measure[] = loadSchema.keyof().options;

/** What a primary says of its load, as `details.load`. */
export const loadReportSchema = z.object({
  /** The shard's slots in order, cut on both sides of the slot at each measure's median. */
  ranges: z.array(slotRangeSchema.extend(loadSchema.shape)),
  /** The key that took the most commands, if it took a notable share. Shortened, and printable. */
  hotKey: z.object({ key: z.string(), slot: z.int(), share: z.number() }).optional(),
});
export type LoadReport = z.infer<typeof loadReportSchema>;
