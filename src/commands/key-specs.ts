import type { KeySpec } from './command.ts';

export function keyAt(index: number, flags: string): KeySpec {
  return { flags, begin: index };
}

/** Keys from `index` to `last`, which counts from the end: -1 is the last argument. */
export function keysFrom(index: number, flags: string, last: number = -1, step: number = 1): KeySpec {
  return { flags, begin: index, find: { last, step } };
}

/** A count at `index`, followed by that many keys. */
export function countedKeysAt(index: number, flags: string): KeySpec {
  return { flags, begin: index, find: 'counted' };
}

// For the many commands whose first argument is their only key.

/** Reads only facts about the value, such as its length. */
export const INSPECTS_KEY: readonly KeySpec[] = [keyAt(1, 'RO')];
export const READS_KEY: readonly KeySpec[] = [keyAt(1, 'RO access')];
export const INSERTS_INTO_KEY: readonly KeySpec[] = [keyAt(1, 'RW insert')];
export const UPDATES_KEY: readonly KeySpec[] = [keyAt(1, 'RW update')];
export const READS_AND_UPDATES_KEY: readonly KeySpec[] = [keyAt(1, 'RW access update')];
export const DELETES_FROM_KEY: readonly KeySpec[] = [keyAt(1, 'RW delete')];
export const POPS_FROM_KEY: readonly KeySpec[] = [keyAt(1, 'RW access delete')];
export const OVERWRITES_KEY: readonly KeySpec[] = [keyAt(1, 'OW update')];
