import type { Dice, Family, Generator } from '../family.ts';
import { itemsOf, type Plain, unordered } from '../plain.ts';
import { badCount, expectPicks, pickCount, wholeScan } from './scans.ts';
import { float, integer } from './strings.ts';

const key = (dice: Dice) => dice.key('hash');
/** Only short names and values go here, so it keeps the order of insertion, and that can be compared. */
const ORDERED = 'hash:ordered';
const shortField = (dice: Dice) => `f${dice.int(0, 15)}`;
const pairs = (dice: Dice) => dice.many(1, 4, () => [dice.member(), dice.value()]);

function listing(name: string, width: number): Generator {
  return (dice) =>
    dice.random.chance(0.3)
      ? { args: [name, ORDERED] }
      : { args: [name, key(dice)], normalize: (reply) => unordered(reply, width) };
}

function inPairs(reply: Plain): Plain[] {
  const items = itemsOf(reply).flat();
  return items.flatMap((item, index) => (index % 2 === 0 ? [[item, items[index + 1]]] : []));
}

const randomFields: Generator = (dice) => {
  const [hash, count] = [key(dice), pickCount(dice)];
  if (dice.random.chance(0.15))
    return { args: ['HRANDFIELD', hash, dice.pick(badCount(dice), ['4611686018427387904', 'WITHVALUES'])] };

  const withValues = count !== undefined && dice.random.chance(0.5);
  return {
    args: ['HRANDFIELD', hash, count ?? [], withValues ? 'WITHVALUES' : []],
    async mirror(reply, redis) {
      if (withValues) return expectPicks(inPairs(reply), inPairs(await redis('HGETALL', hash)), count);
      const picks = count === undefined ? [reply].filter((pick) => pick !== null) : itemsOf(reply);
      expectPicks(picks, itemsOf(await redis('HKEYS', hash)), count ?? 1);
    },
  };
};

/** Redis 7.0 has no field expiry to compare with: test/commands/hashes covers that. */
export const hashes: Family = {
  name: 'hashes',
  populate: (dice) => [
    ['HSET', 'hash:0', dice.many(1500, 1500, (index) => [`m${index}`, dice.value()])],
    ['HSET', 'hash:1', dice.many(510, 510, (index) => [`m${index}`, index])],
  ],
  generators: {
    hset: (dice) =>
      dice.random.chance(0.3) ? ['HSET', ORDERED, shortField(dice), dice.int(0, 9)] : ['HSET', key(dice), pairs(dice)],
    hmset: (dice) => ['HMSET', key(dice), pairs(dice)],
    hsetnx: (dice) => ['HSETNX', key(dice), dice.member(), dice.value()],
    hdel: (dice) =>
      dice.random.chance(0.2)
        ? ['HDEL', ORDERED, shortField(dice)]
        : ['HDEL', key(dice), dice.many(1, 9, () => dice.member())],
    hincrby: (dice) => ['HINCRBY', key(dice), dice.member(), integer(dice)],
    hincrbyfloat: (dice) => ['HINCRBYFLOAT', key(dice), dice.member(), float(dice)],
    hget: (dice) => ['HGET', key(dice), dice.member()],
    hmget: (dice) => ['HMGET', key(dice), dice.many(1, 4, () => dice.member())],
    hexists: (dice) => ['HEXISTS', key(dice), dice.member()],
    hstrlen: (dice) => ['HSTRLEN', key(dice), dice.member()],
    hlen: (dice) => ['HLEN', key(dice)],
    hgetall: listing('HGETALL', 2),
    hkeys: listing('HKEYS', 1),
    hvals: listing('HVALS', 1),
    hrandfield: randomFields,
    hscan: (dice) => wholeScan(dice, ['HSCAN', key(dice)], 2),
  },
};
