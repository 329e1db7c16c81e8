import type { Bytes } from '../io/bytes.ts';
import type { KeyRef } from '../storage/store.ts';
import type { Kind } from './database.ts';

/**
 * One change to the keys. Replaying it takes no clock, no randomness and no knowledge of commands: SPOP is logged as
 * the removal of an element, and a deadline as an absolute time.
 */
export type Effect = KeyEffect | CollectionEffect | SpaceEffect;

export type KeyEffect = KeyRef &
  (
    | { readonly type: 'setString'; readonly value: Bytes; readonly expiresAt: number }
    | { readonly type: 'writeRange'; readonly offset: number; readonly value: Bytes }
    | { readonly type: 'setExpiry'; readonly expiresAt: number }
    | { readonly type: 'remind'; readonly time: number }
    /** All three delete the key. A reader of the log wants to know why: asked for, out of time, or left with nothing. */
    | { readonly type: 'delete' | 'expire' | 'deleteEmpty' }
    | { readonly type: 'move' | 'copy'; readonly to: KeyRef }
  );

/**
 * A negative rank counts from the end, so -1 inserts after the last element, or removes it. That keeps a queue's
 * effects short at any length, and meaningful without the list at hand.
 */
export type CollectionEffect = KeyRef & { readonly kind: Kind } & (
    | { readonly type: 'create' | 'setHeader'; readonly header: Bytes }
    | { readonly type: 'setElement'; readonly element: Bytes; readonly value: Bytes }
    | { readonly type: 'deleteElement'; readonly element: Bytes }
    | { readonly type: 'insertAt' | 'replaceAt'; readonly rank: number; readonly value: Bytes }
    /** `last` is the key of the last element removed, for readers of the log. In a list it is empty. */
    | { readonly type: 'removeRange'; readonly rank: number; readonly count: number; readonly last: Bytes }
  );

export type SpaceEffect =
  | { readonly type: 'clear'; readonly space: number }
  | { readonly type: 'swap'; readonly space: number; readonly otherSpace: number };

export function isSpaceEffect(effect: Effect): effect is SpaceEffect {
  return effect.type === 'clear' || effect.type === 'swap';
}

/** The keys that an effect reads or changes. A space effect names none, and concerns them all. */
export function effectKeys(effect: Effect): KeyRef[] {
  if (isSpaceEffect(effect)) return [];
  const subject = { space: effect.space, key: effect.key };
  return 'to' in effect ? [subject, effect.to] : [subject];
}
