/** The `export` channel: a request, and then one shard's RDB records as binary messages, between reports in JSON. */
import { z } from 'zod';
import { slotRangeSchema } from '../replication/shard-map.ts';

export const exportRequestSchema = z.object({ withLibraries: z.boolean(), withFieldExpiry: z.boolean() });
export type ExportRequest = z.infer<typeof exportRequestSchema>;

export const exportReportSchema = z.union([
  z.object({ error: z.string() }),
  z.object({
    keys: z.number(),
    totalKeys: z.number(),
    /** The hashes whose fields were written without their deadlines. */
    lostFieldExpiry: z.number(),
    /** In the last report: the slots that the snapshot owned. Absent if the shard has always been alone. */
    slots: z.array(slotRangeSchema).optional(),
    isDone: z.boolean(),
  }),
]);
export type ExportReport = z.infer<typeof exportReportSchema>;
export type ExportTally = Exclude<ExportReport, { error: string }>;
