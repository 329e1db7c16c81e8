import type { Arguments, Dice, Family, Generator, Step } from '../family.ts';
import { itemsOf, type Plain } from '../plain.ts';

/** Ranges of names have a meaning only where all scores are equal, so those sets live under keys of their own. */
const lexKey = (dice: Dice) => `lex:${dice.int(0, 2)}`;
const key = (dice: Dice) => dice.key('zset');
const readKey = (dice: Dice) => (dice.random.chance(0.2) ? lexKey(dice) : key(dice));

function score(dice: Dice) {
  if (dice.random.chance(0.7)) return dice.int(-10, 10);
  if (dice.random.chance(0.6)) return dice.int(-20_000, 20_000) / 7;
  return dice.pick('inf', '-inf', '+inf', '1e300', '-1e-300', '0x10', '.5', '9007199254740993');
}

const scoreBound = (dice: Dice) => `${dice.pick('', '', '(')}${score(dice)}`;
const lexBound = (dice: Dice) => (dice.random.chance(0.25) ? dice.pick('-', '+') : dice.pick('[', '(') + dice.member());
const ranks = (dice: Dice) => [dice.index(), dice.index()];
const scores = (dice: Dice) => [scoreBound(dice), scoreBound(dice)];
const names = (dice: Dice) => [lexBound(dice), lexBound(dice)];
const limit = (dice: Dice) => dice.maybe('LIMIT', dice.int(-1, 6), dice.int(-2, 6));
const withScores = (dice: Dice) => dice.maybe('WITHSCORES');
const end = (dice: Dice) => [dice.pick('MIN', 'MAX'), dice.maybe('COUNT', dice.int(0, 4))];

function anyRange(dice: Dice): Arguments {
  const range = dice.pick<Arguments>(
    [readKey(dice), ranks(dice), dice.random.chance(0.1) ? limit(dice) : []],
    [readKey(dice), scores(dice), 'BYSCORE', limit(dice)],
    [lexKey(dice), names(dice), 'BYLEX', limit(dice)],
  );
  return [range, dice.maybe('REV')];
}

function inputs(dice: Dice, weighed: boolean): Arguments {
  const keys = dice.many(1, 3, () => dice.pick(key(dice), readKey(dice), dice.key('set')));
  if (!weighed) return [keys.length, keys];
  const weights = keys.map(() => dice.pick<string | number>(0, 1, 2, -1, 0.1, 'inf'));
  return [keys.length, keys, dice.maybe('WEIGHTS', weights), dice.maybe('AGGREGATE', dice.pick('SUM', 'MIN', 'MAX'))];
}

function countedKeys(dice: Dice): Arguments {
  const keys = dice.many(1, 3, () => key(dice));
  return [keys.length, keys];
}

function add(dice: Dice): Arguments {
  if (dice.random.chance(0.15)) return ['ZADD', lexKey(dice), dice.many(1, 8, () => [0, dice.member()])];
  const flags = ['NX', 'XX', 'GT', 'LT', 'CH', 'INCR'].filter(() => dice.random.chance(0.12));
  const members = dice.many(1, flags.includes('INCR') ? dice.pick(1, 1, 2) : 12, () => [score(dice), dice.member()]);
  return ['ZADD', key(dice), flags, members];
}

function pickAtRandom(dice: Dice): Step {
  const [name, count, scored] = [readKey(dice), dice.maybe(dice.index()), dice.random.chance(0.5)];
  const args = ['ZRANDMEMBER', name, count, count.length > 0 && scored ? 'WITHSCORES' : []];
  return {
    args,
    async mirror(reply, redis) {
      const [ours, theirs] = [reply, await redis(args)].map((each) => (each === null ? [] : flatItems(each)));
      expect(ours).toHaveLength(theirs.length);
      if (ours.length === 0) return;
      const hasScores = count.length > 0 && scored;
      const members = ours.filter((_, index) => !hasScores || index % 2 === 0) as string[];
      const actualScores = itemsOf(await redis('ZMSCORE', name, members));
      expect(actualScores).not.toContain(null);
      if (hasScores) expect(ours.filter((_, index) => index % 2 === 1)).toEqual(actualScores);
      if (Number(count[0]) > 0) expect(new Set(members).size).toBe(members.length);
    },
  };
}

const flatItems = (reply: Plain) => (typeof reply === 'string' ? [reply] : itemsOf(reply).flat());

/** Cursors and the order of a large set are each server's own, so this asks for everything in one page. */
function scan(dice: Dice): Step {
  return {
    args: ['ZSCAN', readKey(dice), 0, dice.maybe('MATCH', dice.pick('m1*', '*', '?')), 'COUNT', 100_000],
    normalize(reply) {
      const [cursor, items] = reply as [string, string[]];
      return [cursor, items.flatMap((item, index) => (index % 2 ? [] : `${item} ${items[index + 1]}`)).toSorted()];
    },
  };
}

/** Garbling could turn the short timeout into a long one. */
const blocking =
  (generate: (dice: Dice) => Arguments): Generator =>
  (dice) => ({ args: generate(dice) });
const timeout = (dice: Dice) => dice.pick('0.001', '0.001', '0.001', '-1', 'soon');

export const sortedSets: Family = {
  name: 'sorted sets',
  populate: (dice) => [
    ['ZADD', 'zset:0', dice.many(1200, 1500, (index) => [score(dice), `m${index}`])],
    ['ZADD', 'zset:1', dice.many(100, 128, (index) => [dice.int(-10, 10), `m${index}`])],
    ['ZADD', 'lex:0', dice.many(1200, 1500, (index) => [0, `m${index}`])],
  ],
  generators: {
    zadd: add,
    zincrby: (dice) => ['ZINCRBY', key(dice), score(dice), dice.member()],
    zrem: (dice) => ['ZREM', readKey(dice), dice.many(1, 4, () => dice.member())],
    zcard: (dice) => ['ZCARD', readKey(dice)],
    zscore: (dice) => ['ZSCORE', readKey(dice), dice.member()],
    zmscore: (dice) => ['ZMSCORE', readKey(dice), dice.many(1, 4, () => dice.member())],
    zrank: (dice) => ['ZRANK', readKey(dice), dice.member()],
    zrevrank: (dice) => ['ZREVRANK', readKey(dice), dice.member()],
    zrandmember: pickAtRandom,
    zscan: scan,
    zrange: (dice) => ['ZRANGE', anyRange(dice), withScores(dice)],
    zrangestore: (dice) => ['ZRANGESTORE', `zset:${dice.int(2, 4)}`, anyRange(dice)],
    zrevrange: (dice) => ['ZREVRANGE', readKey(dice), ranks(dice), withScores(dice)],
    zrangebyscore: (dice) => ['ZRANGEBYSCORE', readKey(dice), scores(dice), withScores(dice), limit(dice)],
    zrevrangebyscore: (dice) => ['ZREVRANGEBYSCORE', readKey(dice), scores(dice), withScores(dice), limit(dice)],
    zrangebylex: (dice) => ['ZRANGEBYLEX', lexKey(dice), names(dice), limit(dice)],
    zrevrangebylex: (dice) => ['ZREVRANGEBYLEX', lexKey(dice), names(dice), limit(dice)],
    zcount: (dice) => ['ZCOUNT', readKey(dice), scores(dice)],
    zlexcount: (dice) => ['ZLEXCOUNT', lexKey(dice), names(dice)],
    zremrangebyrank: (dice) => ['ZREMRANGEBYRANK', readKey(dice), ranks(dice)],
    zremrangebyscore: (dice) => ['ZREMRANGEBYSCORE', key(dice), scores(dice)],
    zremrangebylex: (dice) => ['ZREMRANGEBYLEX', lexKey(dice), names(dice)],
    zpopmin: (dice) => ['ZPOPMIN', readKey(dice), dice.maybe(dice.int(-1, 4))],
    zpopmax: (dice) => ['ZPOPMAX', readKey(dice), dice.maybe(dice.int(-1, 4))],
    zmpop: (dice) => ['ZMPOP', countedKeys(dice), end(dice)],
    bzpopmin: blocking((dice) => ['BZPOPMIN', dice.many(2, 4, () => key(dice)), timeout(dice)]),
    bzpopmax: blocking((dice) => ['BZPOPMAX', dice.many(2, 4, () => key(dice)), timeout(dice)]),
    bzmpop: blocking((dice) => ['BZMPOP', timeout(dice), countedKeys(dice), end(dice)]),
    zunion: (dice) => ['ZUNION', inputs(dice, true), withScores(dice)],
    zinter: (dice) => ['ZINTER', inputs(dice, true), withScores(dice)],
    zdiff: (dice) => ['ZDIFF', inputs(dice, false), withScores(dice)],
    zunionstore: (dice) => ['ZUNIONSTORE', key(dice), inputs(dice, true)],
    zinterstore: (dice) => ['ZINTERSTORE', `zset:${dice.int(2, 4)}`, inputs(dice, true)],
    zdiffstore: (dice) => ['ZDIFFSTORE', `zset:${dice.int(2, 4)}`, inputs(dice, false)],
    zintercard: (dice) => ['ZINTERCARD', inputs(dice, false), dice.maybe('LIMIT', dice.int(-1, 5))],
  },
};
