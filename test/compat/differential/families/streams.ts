import type { Arguments, Dice, Family, Step } from '../family.ts';
import { itemsOf, type Plain } from '../plain.ts';

const MAX_PART = '18446744073709551615';
/** An idle time that only an entry claimed with an old TIME or a long IDLE has reached. */
const LONG_IDLE_MS = 3_600_000;
const SERVER_OWN_FACTS = ['radix-tree-keys', 'radix-tree-nodes', 'idle', 'seen-time'];

/** New ids mostly rise, so that most of them are accepted. Each run has its own dice, and so its own count. */
const latestMs = new WeakMap<Dice, number>();
const latest = (dice: Dice) => latestMs.get(dice) ?? 0;

function freshMs(dice: Dice) {
  latestMs.set(dice, latest(dice) + dice.int(0, 1));
  return latest(dice);
}

const key = (dice: Dice) => dice.key('stream');
const group = (dice: Dice) => dice.pick('g', 'g', 'g', 'streams', 'g\xff');
const consumer = (dice: Dice) => dice.pick('ann', 'an', 'bob', '');
const count = (dice: Dice) => dice.maybe('COUNT', dice.int(-1, 6));
const entriesRead = (dice: Dice) => dice.maybe('ENTRIESREAD', dice.int(-2, 20));

function id(dice: Dice) {
  if (dice.random.chance(0.03)) return dice.pick('0', '0-0', '-', '+', '007-+1', '1-', '1-*');
  const ms = dice.pick(dice.int(0, 12), dice.int(0, latest(dice)), Math.max(latest(dice) - dice.int(0, 6), 0));
  return `${ms}${dice.pick('', '-0', '-0', '-1')}`;
}

const ids = (dice: Dice) => dice.many(1, 8, () => id(dice));
const start = (dice: Dice) => dice.pick('-', '-', id(dice), `(${id(dice)}`);
const end = (dice: Dice) => dice.pick('+', '+', id(dice), `(${id(dice)}`, `(${MAX_PART}-${MAX_PART}`);

function trimming(dice: Dice): Arguments {
  const exactness = dice.pick<Arguments>([], ['='], ['~'], ['~']);
  const limit = exactness[0] === '~' || dice.random.chance(0.1) ? dice.maybe('LIMIT', dice.pick(0, 5, 150)) : [];
  const maxLength = dice.pick(dice.int(-1, 20), dice.int(0, 600), dice.int(400, 600));
  return [dice.pick<Arguments>(['MAXLEN', exactness, maxLength], ['MINID', exactness, id(dice)]), limit];
}

/** Short enough that blocks fill by their count, where `~` trims exactly as in Redis. */
const fields = (dice: Dice) => dice.many(1, 2, () => [dice.pick('f', 'g', ''), dice.random.bytes(dice.int(0, 4))]);

function add(dice: Dice): Arguments | Step {
  if (dice.random.chance(0.05)) {
    const entry = fields(dice);
    return {
      args: ['XADD', 'stream:timed', '*', entry],
      mirror: async (reply, redis) => expect(await redis('XADD', 'stream:timed', reply as string, entry)).toBe(reply),
    };
  }
  const newId = `${freshMs(dice)}${dice.pick('', '-*', '-*', '-1')}`;
  const trim = dice.random.chance(0.15) ? trimming(dice) : [];
  return ['XADD', key(dice), dice.maybe('NOMKSTREAM'), trim, newId, fields(dice)];
}

function read(dice: Dice, command: Arguments, readId: () => string): Arguments | Step {
  const keys = dice.many(1, 2, () => key(dice));
  const tail = ['STREAMS', keys, keys.map(readId)];
  // Garbling could turn the short timeout into a long one.
  if (dice.random.chance(0.1)) return { args: [command, count(dice), 'BLOCK', dice.pick(1, 1, -1), tail] };
  return [command, count(dice), tail];
}

/** Blanks what follows each server's clock, or describes its own data structures. */
function withoutOwnFacts(reply: Plain): Plain {
  if (typeof reply === 'number') return reply > 1e12 ? 'time' : reply;
  if (typeof reply !== 'object' || reply === null || !Array.isArray(itemsOf(reply))) return reply;
  const items = itemsOf(reply).map((item, index, all) =>
    SERVER_OWN_FACTS.includes(all[index - 1] as string) ? 'own' : withoutOwnFacts(item),
  );
  return Array.isArray(reply) ? items : { [Object.keys(reply)[0]]: items };
}

function pending(dice: Dice): Arguments | Step {
  if (dice.random.chance(0.3)) return ['XPENDING', key(dice), group(dice)];
  const idle = dice.maybe('IDLE', dice.pick(0, LONG_IDLE_MS));
  return {
    args: [
      'XPENDING',
      key(dice),
      group(dice),
      idle,
      start(dice),
      end(dice),
      dice.int(-1, 9),
      dice.maybe(consumer(dice)),
    ],
    normalize: (reply) =>
      itemsOf(reply).map((entry) => itemsOf(entry).with(2, Number(itemsOf(entry)[2]) > LONG_IDLE_MS)),
  };
}

function claim(dice: Dice): Arguments {
  const claimant = [key(dice), group(dice), consumer(dice), dice.pick(0, 0, -1, LONG_IDLE_MS)];
  const time = [dice.maybe('IDLE', 2 * LONG_IDLE_MS), dice.maybe('TIME', dice.pick(-5, 1000, 9e12))];
  const flags = [dice.maybe('FORCE'), dice.maybe('JUSTID'), dice.maybe('RETRYCOUNT', dice.int(-1, 5))];
  return ['XCLAIM', claimant, ids(dice), time, flags, dice.maybe('LASTID', id(dice))];
}

export const streams: Family = {
  name: 'streams',
  populate(dice) {
    const adds = (name: string, total: number) =>
      Array.from({ length: total }, (_, index) => ['XADD', name, `${index + 1}-0`, fields(dice)]);
    latestMs.set(dice, 600);
    return [
      ...adds('stream:0', 600),
      ...adds('stream:1', 12),
      ['XGROUP', 'CREATE', 'stream:0', 'g', 0],
      ['XGROUP', 'CREATE', 'stream:1', 'g', 0],
      ['XREADGROUP', 'GROUP', 'g', 'ann', 'COUNT', 300, 'STREAMS', 'stream:0', '>'],
      ['XADD', 'stream:timed', '1-0', 'long', dice.random.bytes(9000)],
    ];
  },
  generators: {
    xadd: add,
    xtrim: (dice) => ['XTRIM', key(dice), trimming(dice)],
    xdel: (dice) => ['XDEL', key(dice), ids(dice)],
    xlen: (dice) => ['XLEN', key(dice)],
    xrange: (dice) => ['XRANGE', key(dice), start(dice), end(dice), count(dice)],
    xrevrange: (dice) => ['XREVRANGE', key(dice), end(dice), start(dice), count(dice)],
    xsetid: (dice) => [
      ['XSETID', key(dice), dice.pick(id(dice), `${freshMs(dice)}-1`)],
      [dice.maybe('ENTRIESADDED', dice.pick(-1, 3, 30, 900)), dice.maybe('MAXDELETEDID', id(dice))],
    ],
    xread: (dice) => read(dice, ['XREAD'], () => dice.pick(id(dice), id(dice), id(dice), '$', '>')),
    xreadgroup: (dice) =>
      read(dice, ['XREADGROUP', 'GROUP', group(dice), consumer(dice), dice.maybe('NOACK')], () =>
        dice.pick('>', '>', '>', '>', '0', id(dice), id(dice), '$'),
      ),
    xack: (dice) => ['XACK', key(dice), group(dice), ids(dice)],
    xpending: pending,
    xclaim: claim,
    xautoclaim: (dice) => [
      ['XAUTOCLAIM', key(dice), group(dice), consumer(dice), dice.pick(0, LONG_IDLE_MS), start(dice)],
      [count(dice), dice.maybe('JUSTID')],
    ],
    'xgroup|create': (dice) => [
      ['XGROUP', 'CREATE', key(dice), group(dice), dice.pick('$', '0', id(dice))],
      [dice.maybe('MKSTREAM'), entriesRead(dice)],
    ],
    'xgroup|setid': (dice) => ['XGROUP', 'SETID', key(dice), group(dice), dice.pick('$', id(dice)), entriesRead(dice)],
    'xgroup|destroy': (dice) => ['XGROUP', 'DESTROY', key(dice), dice.pick(group(dice), 'streams', 'none', 'g\xff')],
    'xgroup|createconsumer': (dice) => ['XGROUP', 'CREATECONSUMER', key(dice), group(dice), consumer(dice)],
    'xgroup|delconsumer': (dice) => ['XGROUP', 'DELCONSUMER', key(dice), group(dice), consumer(dice)],
    'xinfo|groups': (dice) => ['XINFO', 'GROUPS', key(dice)],
    'xinfo|consumers': (dice) => ({ args: ['XINFO', 'CONSUMERS', key(dice), group(dice)], normalize: withoutOwnFacts }),
    'xinfo|stream': (dice) => ({
      args: ['XINFO', 'STREAM', key(dice), dice.pick<Arguments>([], ['FULL', count(dice)], count(dice))],
      normalize: withoutOwnFacts,
    }),
  },
};
