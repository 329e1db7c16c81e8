import type { Arguments, Dice, Family, Step } from '../family.ts';

const NUMBERS = 30;

/** Every element has a name of its own, since Redis leaves the order of ties under ALPHA open. */
function request(dice: Dice, command: string): Arguments {
  const key = `sortable:${dice.pick('list', 'long', 'set', 'zset', 'none', 'name:1')}`;
  const order = dice.pick<Arguments>(
    dice.maybe('ALPHA'),
    ['BY', dice.pick('sortable:weight:*', 'sortable:object:*->size', 'sortable:name:*', 'nosort', '*:none')],
    ['BY', 'sortable:name:*', 'ALPHA'],
  );
  const patterns = ['#', 'sortable:name:*', 'sortable:object:*->size', 'sortable:object:*', 'sortable:name:*->', 'x'];
  const gets = dice.many(0, 2, () => ['GET', dice.pick(...patterns)]);
  const limit = dice.maybe('LIMIT', dice.index(), dice.index());
  return [command, key, order, limit, gets, dice.maybe(dice.pick('ASC', 'DESC'))];
}

/** Redis's SORT fails on a range error that an earlier command left in C's `errno`. Reading a score clears it. */
function withClearErrno(dice: Dice, valid: Arguments): Step {
  const mistake = dice.pick<Arguments>(['LIMIT', 1], ['LIMIT', 'one', 2], ['GET'], ['SIDEWAYS'], ['STORE']);
  const args = [valid, dice.random.chance(0.1) ? mistake : []];
  return {
    args,
    async mirror(reply, redis) {
      await redis('ZADD', 'sortable:none', 'XX', 1.5, 'nobody');
      expect({ args, reply }).toEqual({ args, reply: await redis(args) });
    },
  };
}

export const sorting: Family = {
  name: 'sorting',
  populate: (dice) => [
    ['RPUSH', 'sortable:list', dice.many(12, 12, () => dice.int(0, NUMBERS))],
    ['RPUSH', 'sortable:long', dice.many(1500, 1500, () => dice.int(0, NUMBERS))],
    ['SADD', 'sortable:set', dice.many(12, 12, () => dice.int(0, NUMBERS))],
    ['ZADD', 'sortable:zset', dice.many(12, 12, () => [dice.int(0, 5), dice.int(0, NUMBERS)])],
    ['MSET', dice.many(NUMBERS + 1, NUMBERS + 1, (at) => [`sortable:name:${at}`, `n${dice.int(10, 99)}${at}`])],
    ['MSET', dice.many(20, 20, (at) => [`sortable:weight:${at}`, dice.pick('', ' 2', '1e1', '-inf', '3', '-0.5')])],
    ...Array.from({ length: 20 }, (_, at) => ['HSET', `sortable:object:${at}`, 'size', dice.int(-5, 5)]),
  ],
  generators: {
    sort: (dice) => withClearErrno(dice, [request(dice, 'SORT'), dice.maybe('STORE', dice.key('list'))]),
    sort_ro: (dice) => withClearErrno(dice, request(dice, 'SORT_RO')),
  },
};
