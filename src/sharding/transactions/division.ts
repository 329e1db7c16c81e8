import type { Bytes } from '../../io/bytes.ts';
import { applyEffect } from '../../keyspace/apply-effect.ts';
import { type Effect, isSpaceEffect } from '../../keyspace/effect.ts';
import { spellOut } from '../../keyspace/spell-out.ts';
import type { Keys } from '../../storage/store.ts';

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
      for (const writing of spellOut(to, keys.get(space, key)!)) destination.push(writing);
      if (effect.type === 'move') parts.get(shardOf(key))!.push({ type: 'delete', space, key });
    } else {
      parts.get(shardOf(effect.key))!.push(effect);
    }
    if (index < lastCrossing) applyEffect(keys, effect);
  }
  return new Map([...parts].filter(([, part]) => part.length > 0));
}
