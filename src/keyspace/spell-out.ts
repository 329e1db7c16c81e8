import type { KeyRef, Stored } from '../storage/store.ts';
import { Kind } from './database.ts';
import type { Effect } from './effect.ts';
import { readStringRange, stringLength } from './string-value.ts';

/** A longer value would hold the member up for too long. */
const MAX_SPELT_BYTES = 8 * 1024 * 1024;

/** Effects that give `target` this value without naming the key that it came from. Undefined if it is too long. */
export function spellOut(stored: Stored, target: KeyRef): Effect[] | undefined {
  const { expiresAt, body, tree } = stored;
  const kind = stored.kind as Kind;
  if (kind === Kind.string) {
    if (stringLength(stored) > MAX_SPELT_BYTES) return undefined;
    return [{ type: 'setString', ...target, value: readStringRange(stored, 0, Infinity), expiresAt }];
  }
  if (tree === undefined || tree.bytes + tree.size > MAX_SPELT_BYTES) return undefined;

  const effects: Effect[] = [{ type: 'create', ...target, kind, header: body }];
  for (const { key: element, value } of tree.ascend(0, tree.size)) {
    if (kind === Kind.list) effects.push({ type: 'insertAt', ...target, kind, rank: -1, value });
    else effects.push({ type: 'setElement', ...target, kind, element, value });
  }
  if (expiresAt !== 0) effects.push({ type: 'setExpiry', ...target, expiresAt });
  return effects;
}
