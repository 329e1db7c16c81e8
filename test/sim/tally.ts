import type { SimCluster } from './cluster.ts';

/** What is counted, and the words by which a story tells of it. */
const SIGNS = {
  faults: 'FAULT',
  'power cuts with unsynced writes': 'unsynced writes',
  'wiped volumes': 'is wiped',
  'damaged files': 'flips in',
  primaries: 'Leading epoch',
  'dropped tails': 'Dropping entries',
  'full syncs': 'Starting a full sync',
  'resumed syncs': 'Resuming the full sync',
  repairs: 'Repairing',
  'moves of slots': 'Moved slots',
  'moves held up': 'was held up',
};

/** How much of each thing happened. A run that passes proves no more than this. */
export type Tally = Record<string, number>;

export function tallyOf({ story, scheduler }: SimCluster, answered: number): Tally {
  const tally: Tally = { 'simulated seconds': scheduler.nowMs / 1000, 'answered requests': answered };
  for (const [what, sign] of Object.entries(SIGNS)) tally[what] = story.filter((line) => line.includes(sign)).length;
  return tally;
}

export function addTally(total: Tally, part: Tally) {
  for (const [what, count] of Object.entries(part)) total[what] = (total[what] ?? 0) + count;
}
