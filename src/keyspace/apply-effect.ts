import type { Bytes } from '../io/bytes.ts';
import { type EditableTree, type KeyRef, type Keys, type Stored, SYSTEM_SPACE } from '../storage/store.ts';
import { Kind } from './database.ts';
import { decodeEffects } from './effect-codec.ts';
import type { CollectionEffect, Effect } from './effect.ts';
import { putString, writeStringRange } from './string-value.ts';
import type { Transit } from './transit.ts';

export type ElementEffect = Exclude<CollectionEffect, { type: 'create' | 'setHeader' }>;

/** How many elements a copy takes in one step. */
const COPY_BATCH = 256;
const DISCARD_BATCH = 4096;

/** The one way that keys change, on a primary, on a replica and in recovery. */
export function applyEffect(keys: Keys, effect: Effect): void {
  switch (effect.type) {
    case 'setString':
      return putString(keys, effect, effect.value, effect.expiresAt);
    case 'writeRange':
      return writeStringRange(keys, effect, effect.offset, effect.value);
    case 'setExpiry':
      return keys.update(effect.space, effect.key, effect.expiresAt, existing(keys, effect).body);
    case 'remind':
      return keys.remind(effect.space, effect.key, effect.time);
    case 'delete':
    case 'expire':
    case 'deleteEmpty':
      return keys.delete(effect.space, effect.key);
    case 'move':
      return keys.move(effect, effect.to);
    case 'copy':
      Array.from(copySteps(keys, effect, effect.to));
      return;
    case 'create':
      return keys.create(effect.space, effect.key, effect.kind, 0, effect.header);
    case 'setHeader':
      return keys.update(effect.space, effect.key, existing(keys, effect).expiresAt, effect.header);
    case 'clear':
      return keys.clear(effect.space);
    case 'swap':
      return keys.swap(effect.space, effect.otherSpace);
    default:
      applyElementEffect(keys.edit(effect.space, effect.key), effect);
  }
}

export function applyTransit(keys: Keys, transit: Transit): void {
  if (transit.type === 'discard') {
    const { space, range } = transit;
    for (let { start } = range; start < range.end;) start = keys.deleteRange(space, { ...range, start }, DISCARD_BATCH);
  } else if (transit.type === 'load') {
    keys.load(transit.data, SYSTEM_SPACE);
  } else {
    for (const effect of decodeEffects(transit.data)) applyEffect(keys, effect);
  }
}

/** Returns the value that an edit by key replaced or removed. */
export function applyElementEffect(tree: EditableTree, effect: ElementEffect): Bytes | undefined {
  if (effect.type === 'setElement') return tree.set(effect.element, effect.value);
  if (effect.type === 'deleteElement') return tree.delete(effect.element);

  const rank = effect.rank < 0 ? tree.size + effect.rank : effect.rank;
  if (effect.type === 'removeRange') tree.removeRange(rank, effect.count);
  else if (effect.type === 'replaceAt') tree.replaceAt(rank, effect.value);
  else tree.insertAt(effect.rank < 0 ? rank + 1 : rank, effect.value);
  return undefined;
}

/** A copy costs the size of the value, so it comes in steps. The store may flush between them. */
export function* copySteps(keys: Keys, from: KeyRef, to: KeyRef): Generator<void, void, void> {
  const { kind, expiresAt, body, tree } = existing(keys, from);
  if (tree === undefined) return keys.put(to.space, to.key, kind, expiresAt, body);

  keys.create(to.space, to.key, kind, expiresAt, body);
  for (let rank = 0, size = tree.size; rank < size; rank += COPY_BATCH) {
    const elements = Array.from(existing(keys, from).tree!.ascend(rank, COPY_BATCH));
    const target = keys.edit(to.space, to.key);
    for (const { key, value } of elements) {
      if (kind === Kind.list) target.insertAt(target.size, value);
      else target.set(key, value);
    }
    yield;
  }
}

function existing(keys: Keys, { space, key }: KeyRef): Stored {
  const stored = keys.get(space, key);
  if (stored !== undefined) return stored;
  throw new Error(`the log changes the key ${JSON.stringify(key)} of space ${space}, which this store does not hold`);
}
