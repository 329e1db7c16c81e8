import type { Dice, Family } from '../family.ts';

const key = (dice: Dice) => dice.key('list');
const keys = (dice: Dice) => dice.many(1, 3, () => key(dice));
const end = (dice: Dice) => dice.pick('LEFT', 'RIGHT');
const element = (dice: Dice) => (dice.random.chance(0.8) ? `e${dice.int(0, 5)}` : dice.value());
const elements = (dice: Dice) => dice.many(1, 5, () => element(dice));
const timeout = (dice: Dice) => (dice.random.chance(0.85) ? '0.001' : dice.pick('-1', 'x', '1e400', 'inf'));

function multiPop(dice: Dice) {
  const names = keys(dice);
  return [names.length, names, end(dice), dice.maybe('COUNT', dice.int(0, 5))];
}

export const lists: Family = {
  name: 'lists',
  populate: (dice) => [
    ['RPUSH', 'list:0', dice.many(2000, 2000, () => element(dice))],
    ['RPUSH', 'list:1', dice.many(150, 150, () => element(dice))],
  ],
  generators: {
    lpush: (dice) => ['LPUSH', key(dice), elements(dice)],
    rpush: (dice) => [
      'RPUSH',
      key(dice),
      dice.random.chance(0.05) ? dice.many(600, 900, () => element(dice)) : elements(dice),
    ],
    lpushx: (dice) => ['LPUSHX', key(dice), elements(dice)],
    rpushx: (dice) => ['RPUSHX', key(dice), elements(dice)],
    lpop: (dice) => ['LPOP', key(dice), dice.maybe(dice.int(-1, 6))],
    rpop: (dice) => ['RPOP', key(dice), dice.maybe(dice.int(-1, 6))],
    lmpop: (dice) => ['LMPOP', multiPop(dice)],
    lmove: (dice) => ['LMOVE', key(dice), key(dice), end(dice), end(dice)],
    rpoplpush: (dice) => ['RPOPLPUSH', key(dice), key(dice)],
    // These are steps, because garbling could make one wait for a long time.
    blpop: (dice) => ({ args: ['BLPOP', keys(dice), timeout(dice)] }),
    brpop: (dice) => ({ args: ['BRPOP', keys(dice), timeout(dice)] }),
    blmpop: (dice) => ({ args: ['BLMPOP', timeout(dice), multiPop(dice)] }),
    blmove: (dice) => ({
      args: ['BLMOVE', key(dice), key(dice), end(dice), dice.pick(end(dice), end(dice), 'UP'), timeout(dice)],
    }),
    brpoplpush: (dice) => ({ args: ['BRPOPLPUSH', key(dice), key(dice), timeout(dice)] }),
    llen: (dice) => ['LLEN', key(dice)],
    lindex: (dice) => ['LINDEX', key(dice), dice.index()],
    lset: (dice) => ['LSET', key(dice), dice.index(), element(dice)],
    lrange: (dice) => ['LRANGE', key(dice), dice.index(), dice.index()],
    ltrim: (dice) => [
      'LTRIM',
      key(dice),
      dice.random.chance(0.85) ? [dice.int(0, 3), dice.int(-4, -1)] : [dice.index(), dice.index()],
    ],
    linsert: (dice) => ['LINSERT', key(dice), dice.pick('BEFORE', 'AFTER'), element(dice), element(dice)],
    lrem: (dice) => ['LREM', key(dice), dice.index(), element(dice)],
    lpos: (dice) => [
      [
        'LPOS',
        key(dice),
        element(dice),
        dice.maybe('RANK', dice.pick<number | string>(dice.index(), dice.int(-3, 3), '-9223372036854775807')),
      ],
      [dice.maybe('COUNT', dice.int(-1, 4)), dice.maybe('MAXLEN', dice.index())],
    ],
  },
};
