import { z } from 'zod';

/** What other commands can ask of `velo up`: what they would ask of Kubernetes and the operator. */
export const runnerRequestSchema = z.discriminatedUnion('ask', [
  z.object({ ask: z.literal('state') }),
  z.object({ ask: z.literal('manifest') }),
  z.object({ ask: z.literal('restart') }),
  z.object({ ask: z.literal('replace'), member: z.string() }),
]);
export type RunnerRequest = z.infer<typeof runnerRequestSchema>;
