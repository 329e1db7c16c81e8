import type { Dice, Family, Generator } from '../family.ts';
import { itemsOf, unordered } from '../plain.ts';
import { badCount, expectPicks, pickCount, wholeScan } from './scans.ts';

const key = (dice: Dice) => dice.key('set');
const keys = (dice: Dice) => dice.many(1, 3, () => key(dice));
const members = (dice: Dice) => dice.many(1, 6, () => dice.member());
/** Only a few integers go to these, so they keep their numeric order, and that can be compared. */
const intsetKey = (dice: Dice) => `intset:${dice.int(0, 2)}`;
const target = (dice: Dice) => (dice.random.chance(0.2) ? key(dice) : 'set:result');

function listing(name: string, maxKeys: number): Generator {
  return (dice) =>
    dice.random.chance(0.3)
      ? { args: [name, dice.many(1, maxKeys, () => intsetKey(dice))] }
      : { args: [name, dice.many(1, maxKeys, () => key(dice))], normalize: (reply) => unordered(reply) };
}

function picking(name: 'SPOP' | 'SRANDMEMBER'): Generator {
  return (dice) => {
    const set = key(dice);
    if (dice.random.chance(0.15)) return { args: [name, set, badCount(dice)] };

    const count =
      name === 'SPOP' ? dice.pick(undefined, dice.random.chance(0.05) ? 600 : dice.int(-1, 6)) : pickCount(dice);
    return {
      args: [name, set, count ?? []],
      async mirror(reply, redis) {
        const picks = count === undefined ? [reply].filter((pick) => pick !== null) : itemsOf(reply);
        expectPicks(picks, itemsOf(await redis('SMEMBERS', set)), count ?? 1);
        if (name === 'SPOP' && picks.length > 0) await redis('SREM', set, picks as string[]);
      },
    };
  };
}

export const sets: Family = {
  name: 'sets',
  populate: (dice) => [
    ['SADD', 'set:0', dice.many(1500, 1500, (index) => `m${index}`)],
    ['SADD', 'set:1', dice.many(510, 510, (index) => index + 10)],
  ],
  generators: {
    sadd: (dice) =>
      dice.random.chance(0.3)
        ? {
            args: [
              'SADD',
              intsetKey(dice),
              dice.pick<number | string>(dice.int(-20, 20), '-9223372036854775808', '9223372036854775807'),
            ],
          }
        : ['SADD', key(dice), members(dice)],
    srem: (dice) => ['SREM', dice.pick(key(dice), key(dice), intsetKey(dice)), members(dice)],
    smove: (dice) => ['SMOVE', key(dice), key(dice), dice.member()],
    spop: picking('SPOP'),
    srandmember: picking('SRANDMEMBER'),
    scard: (dice) => ['SCARD', key(dice)],
    sismember: (dice) => ['SISMEMBER', key(dice), dice.member()],
    smismember: (dice) => ['SMISMEMBER', key(dice), members(dice)],
    smembers: listing('SMEMBERS', 1),
    sscan: (dice) => wholeScan(dice, ['SSCAN', key(dice)], 1),
    sinter: listing('SINTER', 3),
    sunion: listing('SUNION', 3),
    sdiff: listing('SDIFF', 3),
    sinterstore: (dice) => ['SINTERSTORE', target(dice), keys(dice)],
    sunionstore: (dice) => ['SUNIONSTORE', target(dice), keys(dice)],
    sdiffstore: (dice) => ['SDIFFSTORE', target(dice), keys(dice)],
    sintercard(dice) {
      const names = keys(dice);
      return ['SINTERCARD', names.length, names, dice.maybe('LIMIT', dice.int(-1, 5))];
    },
  },
};
