import type { Family } from '../family.ts';
import { sortedSets } from './sorted-sets.ts';
import { streams } from './streams.ts';
import { bitmaps } from './bitmaps.ts';
import { hyperLogLogs } from './hyperloglog.ts';
import { geo } from './geo.ts';
import { sorting } from './sort.ts';
import { hashes } from './hashes.ts';
import { flushes, genericKeys } from './keys.ts';
import { lists } from './lists.ts';
import { sets } from './sets.ts';
import { strings } from './strings.ts';

export const families: Family[] = [
  // Strings and keys
  strings,
  genericKeys,
  flushes,

  // Hashes, lists and sets
  hashes,
  lists,
  sets,

  // Sorted sets, streams and the types built on others
  sortedSets,
  streams,
  bitmaps,
  hyperLogLogs,
  geo,
  sorting,

  // Scripts and serialized values
];
