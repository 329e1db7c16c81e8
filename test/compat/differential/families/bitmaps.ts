import type { Arguments, Dice, Family } from '../family.ts';

const key = (dice: Dice) => dice.key('bits');
const unit = (dice: Dice) => dice.maybe(dice.pick('BYTE', 'BIT'));
const index = (dice: Dice) => (dice.random.chance(0.85) ? dice.index() : dice.int(-900_000, 900_000));
const bit = (dice: Dice) => (dice.random.chance(0.03) ? 2 : dice.int(0, 1));

/** Mostly near the start; otherwise where a string becomes big, or past the limit. */
function offset(dice: Dice) {
  if (dice.random.chance(0.95)) return dice.int(0, 100);
  return dice.pick(dice.int(262_100, 262_200), dice.int(0, 900_000), 2 ** 32);
}

function field(dice: Dice): Arguments {
  const type = dice.pick('i', 'u') + dice.pick(1, 4, 8, dice.int(0, 65), 63, 64);
  return [type, dice.random.chance(0.3) ? `#${dice.int(0, 6)}` : offset(dice)];
}

function operation(dice: Dice): Arguments {
  const operand = dice.pick<number | bigint>(dice.int(-9, 9), dice.int(-300, 300), 2n ** 62n, -(2n ** 62n));
  const overflow = dice.maybe('OVERFLOW', dice.pick('WRAP', 'SAT', 'FAIL'));
  return dice.random.chance(0.3) ? ['GET', field(dice)] : [overflow, dice.pick('SET', 'INCRBY'), field(dice), operand];
}

export const bitmaps: Family = {
  name: 'bitmaps',
  populate: (dice) => [
    ['SET', 'bits:0', dice.random.bytes(70_000)],
    ['SET', 'bits:1', '\xff'.repeat(dice.pick(3, 70_000))],
    ['SET', 'bits:2', ''],
  ],
  generators: {
    getbit: (dice) => ['GETBIT', key(dice), offset(dice)],
    setbit: (dice) => ['SETBIT', key(dice), offset(dice), bit(dice)],
    bitcount: (dice) => ['BITCOUNT', key(dice), dice.pick<Arguments>([], [index(dice), index(dice), unit(dice)])],
    bitpos: (dice) => ['BITPOS', key(dice), bit(dice), [index(dice), index(dice), unit(dice)].slice(0, dice.int(0, 3))],
    bitop: (dice) => ['BITOP', dice.pick('AND', 'OR', 'XOR', 'NOT'), key(dice), dice.many(1, 3, () => key(dice))],
    bitfield: (dice) => ['BITFIELD', key(dice), dice.many(0, 3, () => operation(dice))],
    bitfield_ro: (dice) => [
      'BITFIELD_RO',
      key(dice),
      dice.many(0, 2, () => ['GET', field(dice)]),
      dice.maybe(operation(dice)),
    ],
  },
};
