import type { Bytes } from '../io/bytes.ts';
import { formatDouble } from '../resp/double.ts';
import { isChoiceKey } from '../storage/dictionaries/choices.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';
import { Kind } from './database.ts';
import { decodeEffects } from './effect-codec.ts';
import { type CollectionEffect, type Effect, isSpaceEffect } from './effect.ts';
import { decodeElement } from './hash.ts';
import { streamRequests } from './replay-stream.ts';
import { AFTER_SCAN_KEYS, nameOf } from './scan-order.ts';
import { decodeScore } from './sorted-set.ts';

/** Lists can be changed in the middle only next to a value, so this stands at the place for a moment. */
const MARKER: Bytes = '\x00velo:replay-marker\x00';

const INSERT_AT_RANK: Bytes = `
local displaced = redis.call('LINDEX', KEYS[1], ARGV[1])
if not displaced then return redis.call('RPUSH', KEYS[1], ARGV[2]) end
redis.call('LSET', KEYS[1], ARGV[1], ARGV[3])
redis.call('LINSERT', KEYS[1], 'AFTER', ARGV[3], displaced)
return redis.call('LSET', KEYS[1], ARGV[1], ARGV[2])`;

/**
 * Requests that repeat an entry's writes, as one transaction, on Velo or Redis. They touch only the elements that the
 * entry did, so what was added to a collection since then survives. Expiry is left to the deadlines themselves.
 */
export function replayRequests(payload: Buffer): Bytes[][] {
  const requests: Bytes[][] = [];
  let selected: number | undefined;

  for (const effect of decodeEffects(payload)) {
    if (effect.space === SYSTEM_SPACE) {
      const subject = isSpaceEffect(effect) ? '' : effect.key;
      if (isChoiceKey(subject)) continue;
      requests.push(['ECHO', `Not replayed: a change to a user, script or setting (${effect.type} ${subject})`]);
      continue;
    }
    for (const request of requestsFor(effect)) {
      if (effect.space !== selected) requests.push(['SELECT', String(effect.space)]);
      selected = effect.space;
      requests.push(request);
    }
  }
  return requests.length === 0 ? [] : [['MULTI'], ...requests, ['EXEC']];
}

function requestsFor(effect: Effect): Bytes[][] {
  switch (effect.type) {
    case 'setString':
      return [['SET', effect.key, effect.value, ...(effect.expiresAt === 0 ? [] : ['PXAT', String(effect.expiresAt)])]];
    case 'writeRange':
      // SETRANGE of nothing would not create the key.
      if (effect.value === '') return [['APPEND', effect.key, '']];
      return [['SETRANGE', effect.key, String(effect.offset), effect.value]];
    case 'setExpiry':
      return [effect.expiresAt === 0 ? ['PERSIST', effect.key] : ['PEXPIREAT', effect.key, String(effect.expiresAt)]];
    case 'delete':
      return [['DEL', effect.key]];
    case 'move':
      if (effect.to.space === effect.space) return [['RENAME', effect.key, effect.to.key]];
      return [['MOVE', effect.key, String(effect.to.space)]];
    case 'copy':
      return [['COPY', effect.key, effect.to.key, 'DB', String(effect.to.space), 'REPLACE']];
    case 'clear':
      return [['FLUSHDB']];
    case 'swap':
      return [['SWAPDB', String(effect.space), String(effect.otherSpace)]];
    case 'expire':
    case 'deleteEmpty':
    case 'remind':
      return [];
    default:
      if (effect.kind === Kind.list) return listRequests(effect);
      return effect.kind === Kind.stream ? streamRequests(effect) : memberRequests(effect);
  }
}

function listRequests(effect: CollectionEffect): Bytes[][] {
  const { key } = effect;
  if (effect.type === 'replaceAt') return [['LSET', key, String(effect.rank), effect.value]];

  if (effect.type === 'insertAt') {
    if (effect.rank <= 0) return [[effect.rank === 0 ? 'LPUSH' : 'RPUSH', key, effect.value]];
    return [['EVAL', INSERT_AT_RANK, '1', key, String(effect.rank), effect.value, MARKER]];
  }

  if (effect.type !== 'removeRange') return [];
  const { rank, count } = effect;
  if (rank <= 0) return [[rank === 0 ? 'LPOP' : 'RPOP', key, String(count)]];
  const marks = Array.from({ length: count }, (_, index) => ['LSET', key, String(rank + index), MARKER]);
  return [...marks, ['LREM', key, String(count), MARKER]];
}

/** Hashes, sets and sorted sets all keep a member under its scan key. The rest of their trees is indexes. */
function memberRequests(effect: CollectionEffect): Bytes[][] {
  if (!('element' in effect) || effect.element >= AFTER_SCAN_KEYS) return [];
  const { key, kind, element } = effect;
  const name = nameOf(element);

  if (effect.type === 'deleteElement') {
    if (kind === Kind.set) return [['SREM', key, name]];
    return [[kind === Kind.hash ? 'HDEL' : 'ZREM', key, name]];
  }
  if (kind === Kind.set) return [['SADD', key, name]];
  if (kind === Kind.zset) return [['ZADD', key, formatDouble(decodeScore(effect.value, 0)), name]];

  const { value, expiresAt } = decodeElement({ key: element, value: effect.value });
  const deadline = expiresAt === 0 ? [] : [['HPEXPIREAT', key, String(expiresAt), 'FIELDS', '1', name]];
  return [['HSET', key, name, value], ...deadline];
}
