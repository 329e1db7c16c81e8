import { z } from 'zod';

/** What an agent adds to its member's status: where clients find it, and what it holds. */
export const memberDetailsSchema = z.object({
  version: z.string(),
  startedAt: z.string(),
  host: z.string(),
  port: z.int(),
  readPort: z.int(),
  clusterPort: z.int(),
  sentinelPort: z.int(),
  httpPort: z.int(),
  keys: z.number().optional(),
});
export type MemberDetails = z.infer<typeof memberDetailsSchema>;
