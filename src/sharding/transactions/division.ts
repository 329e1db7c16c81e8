import type { Bytes } from '../../io/bytes.ts';
import { applyEffect } from '../../keyspace/apply-effect.ts';
import { Kind } from '../../keyspace/database.ts';
import { type Effect, isSpaceEffect } from '../../keyspace/effect.ts';
import { readStringRange } from '../../keyspace/string-value.ts';
import type { KeyRef, Keys, Stored } from '../../storage/store.ts';

/**
 * Gives each shard its part of a command's effects. A move or copy between two shards becomes the writing of the value
 * as it stood at that moment, which is found by replaying the effects on `keys`: the state from before the command.
 */
export function divideEffects(
  effects: readonly Effect[],
  keys: Keys,
  shards: readonly number[],
  shardOf: (key: Bytes) => number,
): Map<number, Effect[]> {
  const parts = new Map(shards.map((shard): [number, Effect[]] => [shard, []]));
  const crosses = (effect: Effect): boolean => 'to' in effect && shardOf(effect.key) !== shardOf(effect.to.key);
  const lastCrossing = effects.findLastIndex(crosses);

  for (const [index, effect] of effects.entries()) {
    if (isSpaceEffect(effect)) {
      for (const part of parts.values()) part.push(effect);
    } else if ('to' in effect && crosses(effect)) {
      const { space, key, to } = effect;
      const destination = parts.get(shardOf(to.key))!;
      for (const writing of effectsThatWrite(to, keys.get(space, key)!)) destination.push(writing);
      if (effect.type === 'move') parts.get(shardOf(key))!.push({ type: 'delete', space, key });
    } else {
      parts.get(shardOf(effect.key))!.push(effect);
    }
    if (index < lastCrossing) applyEffect(keys, effect);
  }
  return new Map([...parts].filter(([, part]) => part.length > 0));
}

function* effectsThatWrite(at: KeyRef, stored: Stored): Iterable<Effect> {
  const { expiresAt, body, tree } = stored;
  const kind = stored.kind as Kind;
  if (kind === Kind.string || !tree) {
    yield { type: 'setString', ...at, value: readStringRange(stored, 0, Infinity), expiresAt };
    return;
  }
  yield { type: 'create', ...at, kind, header: body };
  for (const { key: element, value } of tree.ascend(0, tree.size)) {
    yield kind === Kind.list
      ? { type: 'insertAt', ...at, kind, rank: -1, value }
      : { type: 'setElement', ...at, kind, element, value };
  }
  if (expiresAt !== 0) yield { type: 'setExpiry', ...at, expiresAt };
}
