import type { KeyRef, Stored } from '../storage/store.ts';
import { Kind } from './database.ts';
import type { Effect } from './effect.ts';
import { readStringRange, stringLength } from './string-value.ts';

/** Effects that give `target` this value without naming the key that it came from. */
export function* spellOut(target: KeyRef, stored: Stored): Iterable<Effect> {
  const { expiresAt, body, tree } = stored;
  const kind = stored.kind as Kind;
  if (kind === Kind.string || !tree) {
    yield { type: 'setString', ...target, value: readStringRange(stored, 0, Infinity), expiresAt };
    return;
  }
  yield { type: 'create', ...target, kind, header: body };
  for (const { key: element, value } of tree.ascend(0, tree.size)) {
    yield kind === Kind.list
      ? { type: 'insertAt', ...target, kind, rank: -1, value }
      : { type: 'setElement', ...target, kind, element, value };
  }
  if (expiresAt !== 0) yield { type: 'setExpiry', ...target, expiresAt };
}

/** Roughly how long those effects are. */
export function speltBytes(stored: Stored): number {
  const { kind, tree } = stored;
  return kind === Kind.string || !tree ? stringLength(stored) : tree.bytes + tree.size;
}
