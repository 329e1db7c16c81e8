import type { PositionRange } from '../storage/store.ts';

/**
 * A change to keys that are on their way to or from another shard. It is logged and replayed like an effect, but no
 * client made it or may see it, so listeners are not told and `decodeEffects` leaves it out.
 */
export type Transit =
  /** A chunk of the other shard's snapshot. Its records of the system space are left out. */
  | { readonly type: 'load'; readonly data: Buffer }
  /** A payload of effects that the other shard logged after that snapshot. */
  | { readonly type: 'mirror'; readonly data: Buffer }
  | { readonly type: 'discard'; readonly space: number; readonly range: PositionRange };
