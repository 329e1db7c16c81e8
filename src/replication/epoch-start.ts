import { createHash } from 'node:crypto';
import { z } from 'zod';
import { voterSchema } from './assignment.ts';
import { parseJson, validate } from './control-protocol.ts';

const epochStartSchema = z.object({
  primary: z.string(),
  voters: z.array(voterSchema),
  /** The seed of the keys' positions, which every copy must share. */
  seed: z.int().nonnegative(),
});
export type EpochStart = z.infer<typeof epochStartSchema>;

export function encodeEpochStart(start: EpochStart): Buffer {
  return Buffer.from(JSON.stringify(start));
}

export function decodeEpochStart(payload: Buffer): EpochStart {
  return validate(parseJson(payload), epochStartSchema);
}

/** The seed of a new shard. A lineage is random, and clients never see it. */
export function seedOf(lineage: string): number {
  return createHash('sha256').update(lineage).digest().readUIntLE(0, 6);
}
