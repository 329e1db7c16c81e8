/** The `export` channel: a request, and then one shard's RDB records as binary messages, between reports in JSON. */
import { z } from 'zod';

export const exportRequestSchema = z.object({ withLibraries: z.boolean(), withFieldExpiry: z.boolean() });
export type ExportRequest = z.infer<typeof exportRequestSchema>;

export const exportReportSchema = z.union([
  z.object({ error: z.string() }),
  z.object({
    keys: z.number(),
    totalKeys: z.number(),
    /** The hashes whose fields were written without their deadlines. */
    lostFieldExpiry: z.number(),
    isDone: z.boolean(),
  }),
]);
export type ExportReport = z.infer<typeof exportReportSchema>;
export type ExportTally = Exclude<ExportReport, { error: string }>;
