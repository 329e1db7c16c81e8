import type { Dice, Family } from '../family.ts';
import { time } from './times.ts';

const key = (dice: Dice) => dice.key('string');
const pairs = (dice: Dice) => dice.many(1, 3, () => [key(dice), dice.value()]);
/** Keys that stay short, so that LCS is quick and the counters usually hold numbers. */
const shortKey = (dice: Dice) => `short:${dice.int(0, 3)}`;
const counter = (dice: Dice) => (dice.random.chance(0.5) ? `counter:${dice.int(0, 2)}` : key(dice));

function expiry(dice: Dice) {
  const form = dice.pick('EX', 'PX', 'EXAT', 'PXAT');
  return [form, time(dice, form)];
}

/** Near the start, or around the size at which a string becomes a tree of pieces. */
function offset(dice: Dice) {
  return dice.random.chance(0.7) ? dice.index() : dice.pick(8192, 32_768, 65_536, -32_768) + dice.int(-9, 9);
}

export function integer(dice: Dice) {
  if (dice.random.chance(0.85)) return dice.int(-50, 50);
  return dice.pick('9223372036854775807', '-9223372036854775808', '9007199254740993', '007', '-0');
}

export function float(dice: Dice) {
  if (dice.random.chance(0.8)) return `${dice.int(-9999, 9999)}.${dice.int(0, 99_999)}e${dice.int(-22, 6)}`;
  return dice.pick(
    '0.1',
    '.5',
    '5.',
    '0x1.8p3',
    '-0',
    '1e25',
    '1e-30',
    'inf',
    '-Infinity',
    '1e5000',
    '1e-5000',
    '1e',
    '1 ',
  );
}

export const strings: Family = {
  name: 'strings',
  populate: (dice) => [
    ['SET', 'string:0', dice.random.bytes(40_000)],
    ['SET', 'string:1', dice.random.bytes(32_760)],
  ],
  generators: {
    get: (dice) => ['GET', key(dice)],
    set: (dice) => [
      ['SET', key(dice), dice.random.chance(0.05) ? dice.random.bytes(dice.int(32_760, 32_780)) : dice.value()],
      dice.many(0, 3, () => dice.pick(['NX'], ['XX'], ['GET'], ['KEEPTTL'], expiry(dice), expiry(dice))),
    ],
    setnx: (dice) => ['SETNX', key(dice), dice.value()],
    setex: (dice) => ['SETEX', key(dice), time(dice, 'EX'), dice.value()],
    psetex: (dice) => ['PSETEX', key(dice), time(dice, 'PX'), dice.value()],
    getset: (dice) => ['GETSET', shortKey(dice), dice.many(0, 25, () => dice.pick('a', 'b', 'c', 'ab')).join('')],
    getex: (dice) => [
      'GETEX',
      key(dice),
      dice.many(0, 2, () => dice.pick(['PERSIST'], ['EXAT', 1], expiry(dice), expiry(dice))),
    ],
    getdel: (dice) => ['GETDEL', dice.pick(key(dice), counter(dice))],
    mget: (dice) => ['MGET', dice.many(1, 4, () => key(dice))],
    mset: (dice) => ['MSET', pairs(dice)],
    msetnx: (dice) => ['MSETNX', pairs(dice)],
    incr: (dice) => ['INCR', counter(dice)],
    decr: (dice) => ['DECR', counter(dice)],
    incrby: (dice) => ['INCRBY', counter(dice), integer(dice)],
    decrby: (dice) => ['DECRBY', counter(dice), integer(dice)],
    incrbyfloat: (dice) => ['INCRBYFLOAT', dice.pick(key(dice), `float:${dice.int(0, 9)}`), float(dice)],
    strlen: (dice) => ['STRLEN', key(dice)],
    getrange: (dice) => ['GETRANGE', key(dice), offset(dice), offset(dice)],
    substr: (dice) => ['SUBSTR', key(dice), offset(dice), offset(dice)],
    setrange: (dice) => ['SETRANGE', key(dice), dice.random.chance(0.03) ? 2 ** 29 : offset(dice), dice.value()],
    append: (dice) => ['APPEND', key(dice), dice.value()],
    lcs: (dice) => [
      ['LCS', shortKey(dice), dice.random.chance(0.05) ? dice.key('list') : shortKey(dice)],
      [dice.maybe('LEN'), dice.maybe('IDX'), dice.maybe('MINMATCHLEN', dice.int(-1, 4)), dice.maybe('WITHMATCHLEN')],
    ],
  },
};
