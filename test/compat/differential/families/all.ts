import type { Family } from '../family.ts';

export const families: Family[] = [
  // Strings and keys

  // Hashes, lists and sets

  // Sorted sets, streams and the types built on others

  // Scripts and serialized values
];
