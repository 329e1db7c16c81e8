import type { Dice, Family, Generator } from '../family.ts';
import { itemsOf, unordered } from '../plain.ts';
import { expectPicks, pattern, wholeScan } from './scans.ts';
import { roughly, time } from './times.ts';

const keys = (dice: Dice) => dice.many(1, 3, () => dice.key());
const database = (dice: Dice) => dice.pick(0, 1, 1, 2, 15, 16, -1, 2 ** 31);
/** Destructive requests mostly go to copies, or the other families would find little to work on. */
const spare = (dice: Dice) => (dice.random.chance(0.15) ? dice.key() : `spare:${dice.int(0, 3)}`);
const flushMode = (dice: Dice) => dice.pick([], ['SYNC'], ['ASYNC']);

function expire(name: string, form: string): Generator {
  return (dice) => [name, spare(dice), time(dice, form), dice.many(0, 2, () => dice.pick('NX', 'XX', 'GT', 'LT'))];
}

/** Redis adds the time to its own clock, so a relative deadline is compared only roughly. */
function deadline(name: string): Generator {
  return (dice) => ({ args: [name, spare(dice)], normalize: roughly });
}

export const genericKeys: Family = {
  name: 'keys',
  generators: {
    del: (dice) => ['DEL', dice.many(1, 2, () => spare(dice))],
    unlink: (dice) => ['UNLINK', spare(dice)],
    exists: (dice) => ['EXISTS', keys(dice)],
    touch: (dice) => ['TOUCH', keys(dice)],
    type: (dice) => ['TYPE', dice.key()],
    rename: (dice) => ['RENAME', spare(dice), spare(dice)],
    renamenx: (dice) => ['RENAMENX', spare(dice), spare(dice)],
    move: (dice) => ['MOVE', spare(dice), database(dice)],
    copy: (dice) => ['COPY', dice.key(), spare(dice), dice.maybe('DB', database(dice)), dice.maybe('REPLACE')],
    expire: expire('EXPIRE', 'EX'),
    pexpire: expire('PEXPIRE', 'PX'),
    expireat: expire('EXPIREAT', 'EXAT'),
    pexpireat: expire('PEXPIREAT', 'PXAT'),
    ttl: deadline('TTL'),
    pttl: deadline('PTTL'),
    expiretime: deadline('EXPIRETIME'),
    pexpiretime: deadline('PEXPIRETIME'),
    persist: (dice) => ['PERSIST', spare(dice)],
    keys: (dice) => ({ args: ['KEYS', pattern(dice)], normalize: (reply) => unordered(reply) }),
    scan: (dice) => wholeScan(dice, ['SCAN'], 1, dice.maybe('TYPE', dice.pick('string', 'HASH', 'zset', 'junk'))),
    randomkey: () => ({
      args: ['RANDOMKEY'],
      mirror: async (reply, redis) => expectPicks(reply === null ? [] : [reply], itemsOf(await redis('KEYS', '*')), 1),
    }),
    dbsize: () => ['DBSIZE'],
    swapdb: (dice) => [
      'SWAPDB',
      dice.random.chance(0.9) ? dice.pick(1, 2, 16) : database(dice),
      dice.pick(1, 2, -1, 2 ** 31),
    ],
    'object|encoding': (dice) => ({
      args: ['OBJECT', 'ENCODING', dice.key()],
      // In Redis a string's encoding also depends on the commands that made it.
      normalize: (reply) => (['int', 'embstr', 'raw'].includes(reply as string) ? 'string' : reply),
    }),
    'object|refcount': (dice) => ({ args: ['OBJECT', 'REFCOUNT', dice.key()], normalize: (reply) => typeof reply }),
    'object|idletime': (dice) => ({ args: ['OBJECT', 'IDLETIME', dice.key()], normalize: (reply) => typeof reply }),
    'object|freq': (dice) => ['OBJECT', 'FREQ', dice.key()],
    'memory|usage': (dice) => ({
      args: ['MEMORY', 'USAGE', dice.key(), dice.maybe('SAMPLES', dice.pick<number | string>(0, 5, -1, 'x'))],
      normalize: (reply) => typeof reply,
    }),
  },
};

/** Apart from the rest, since a flush leaves the others nothing to work on. */
export const flushes: Family = {
  name: 'flushes',
  generators: {
    flushdb: (dice) => ['FLUSHDB', flushMode(dice), dice.random.chance(0.9) ? 'junk' : []],
    flushall: (dice) => ['FLUSHALL', flushMode(dice), dice.random.chance(0.9) ? 'junk' : []],
  },
};
