import type { Suite } from '../suite.ts';

export const suites: readonly Suite[] = [
  // Speed

  // Footprint

  // Failures

  // Shards, backups and import
];
