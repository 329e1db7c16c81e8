import type { Dice, Family } from '../family.ts';

/** Other families would write into these strings, and Redis does not notice all the damage that Velo refuses. */
const key = (dice: Dice) => (dice.random.chance(0.04) ? dice.key('list') : `sketch:${dice.int(0, 11)}`);
const elements = (dice: Dice, min: number, max: number) =>
  dice.many(min, max, () => dice.random.bytes(dice.int(0, 20)));

export const hyperLogLogs: Family = {
  name: 'HyperLogLogs',
  populate: (dice) => [
    ['PFADD', 'sketch:0', elements(dice, 5000, 5000)],
    // Just short of where the sparse form ends.
    ['PFADD', 'sketch:1', elements(dice, 1700, 1750)],
    ['SET', 'sketch:11', 'HYLL, but not one of them'],
  ],
  generators: {
    // Redis takes seconds over its own self-test, so only Velo is asked.
    pfselftest: (dice) =>
      dice.random.chance(0.05)
        ? { args: ['PFSELFTEST'], mirror: async (reply) => expect(reply).toEqual({ status: 'OK' }) }
        : { args: ['PFSELFTEST', 'extra'] },
    pfadd: (dice) => ['PFADD', key(dice), elements(dice, 0, dice.pick(3, 3, 100))],
    pfcount: (dice) => ['PFCOUNT', dice.many(1, dice.pick(1, 3), () => key(dice))],
    pfmerge: (dice) => ['PFMERGE', dice.many(1, dice.pick(2, 3), () => key(dice))],
    pfdebug: (dice) => [
      'PFDEBUG',
      dice.pick('ENCODING', 'DECODE', 'DECODE', dice.pick('GETREG', 'TODENSE')),
      key(dice),
    ],
  },
};
