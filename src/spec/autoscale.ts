import { z } from 'zod';
import { integer, size, withRule } from './fields.ts';

export const MAX_SHARDS = 128;

const rate = integer(1, 1_000_000_000);

const fields = z.strictObject({
  minShards: integer(1, MAX_SHARDS).default(1).describe('Merging stops at this many shards.'),
  maxShards: integer(1, MAX_SHARDS).default(8).describe('Splitting stops at this many shards.'),
  splitAbove: z
    .strictObject({
      readsPerSecond: rate.default(50_000).describe('Commands that read keys.'),
      writesPerSecond: rate.default(20_000).describe('Commands that may write keys.'),
      readBytesPerSecond: size('1Ki', '1Ti').default('100Mi').describe('The replies to those that read.'),
      writeBytesPerSecond: size('1Ki', '1Ti').default('30Mi').describe('The arguments of those that write.'),
      size: size('1Mi', '1Pi').optional().describe('Data on disk. By default, 60% of `storage.size`.'),
    })
    .prefault({})
    .describe('A shard splits when its primary stays above any one of these.'),
  mergeBelowPercent: integer(1, 80)
    .default(40)
    .describe('Two neighbours merge when together they stay below this share of every limit in `splitAbove`.'),
  sustainSeconds: integer(1, 86_400).default(60).describe('How long a shard must stay hot, large or cold.'),
  cooldownSeconds: integer(0, 86_400).default(300).describe('The rest after slots have moved.'),
});

export const autoscale = withRule(fields, {
  holds: ({ minShards, maxShards }) => minShards <= maxShards,
  cel: 'self.minShards <= self.maxShards',
  message: 'minShards cannot be above maxShards',
});
