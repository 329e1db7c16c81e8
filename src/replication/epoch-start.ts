import { createHash } from 'node:crypto';
import { z } from 'zod';
import { parseJson, validate } from '../io/json.ts';
import { voterSchema } from './assignment.ts';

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

const BRANCH = '+';

/** A lineage with the same seed as `root`. All shards of a cluster share one, so that a position means the same in each. */
export function branchLineage(root: string, own: string): string {
  return root.split(BRANCH)[0] + BRANCH + own;
}

/** The seed of a new shard. A lineage is random, and clients never see it. */
export function seedOf(lineage: string): number {
  return createHash('sha256').update(lineage.split(BRANCH)[0]).digest().readUIntLE(0, 6);
}
