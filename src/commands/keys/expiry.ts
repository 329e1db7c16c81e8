import type { Bytes } from '../../io/bytes.ts';
import type { Reply } from '../../resp/reply.ts';
import { parseInt64 } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import {
  type Condition,
  describeTime,
  FAR_DEADLINE_DIFFERENCE,
  fromDeadline,
  isCondition,
  meetsCondition,
  type TimeForm,
  timeSyntax,
  toDeadline,
} from '../deadlines.ts';
import { commandError, invalidExpireTime } from '../errors.ts';
import { READS_KEY, UPDATES_KEY } from '../key-specs.ts';

const NO_KEY = -2;
const NO_DEADLINE = -1;

function parseConditions(options: readonly Bytes[]): Condition[] {
  const conditions = options.map((option) => {
    const keyword = option.toLowerCase();
    if (!isCondition(keyword)) throw commandError(`Unsupported option ${option}`);
    return keyword;
  });

  if (conditions.includes('nx') && conditions.some((condition) => condition !== 'nx')) {
    throw commandError('NX and XX, GT or LT options at the same time are not compatible');
  }
  if (conditions.includes('gt') && conditions.includes('lt')) {
    throw commandError('GT and LT options at the same time are not compatible');
  }
  return conditions;
}

function expire({ args, db, now }: Call, form: TimeForm): Reply {
  const key = args[1];
  const conditions = parseConditions(args.slice(3));
  const deadline = toDeadline(parseInt64(args[2]), form, now);
  if (deadline === undefined) throw invalidExpireTime(args[0]);

  const current = db.lookup(key)?.expiresAt;
  if (current === undefined || !conditions.every((condition) => meetsCondition(condition, current, deadline))) return 0;

  if (deadline > now) db.setExpiry(key, deadline);
  else db.delete(key);
  db.notify('g', deadline > now ? 'expire' : 'del', key);
  return 1;
}

function readDeadline({ args, db, now }: Call, form: TimeForm): Reply {
  const deadline = db.lookup(args[1])?.expiresAt;
  if (deadline === undefined) return NO_KEY;
  return deadline === 0 ? NO_DEADLINE : fromDeadline(deadline, form, now, Math.round);
}

function persist({ args: [, key], db }: Call): Reply {
  if (!db.lookup(key)?.expiresAt) return 0;
  db.setExpiry(key, 0);
  db.notify('g', 'persist', key);
  return 1;
}

function expireCommand(name: string, form: TimeForm, since: string): Command {
  return {
    name,
    arity: -3,
    flags: 'write fast',
    categories: 'keyspace',
    keys: UPDATES_KEY,
    syntax: `key ${timeSyntax(form)} [NX | XX | GT | LT]`,
    summary: `Sets when a key expires, ${describeTime(form)}.`,
    since,
    difference: FAR_DEADLINE_DIFFERENCE,
    run: (call) => expire(call, form),
  };
}

function deadlineCommand(name: string, form: TimeForm, since: string): Command {
  return {
    name,
    arity: 2,
    flags: 'readonly fast',
    categories: 'keyspace',
    keys: READS_KEY,
    syntax: 'key',
    summary: `Tells when a key expires, ${describeTime(form)}.`,
    since,
    run: (call) => readDeadline(call, form),
  };
}

export const keyExpiryCommands: readonly Command[] = [
  expireCommand('expire', 'ex', '1.0.0'),
  expireCommand('pexpire', 'px', '2.6.0'),
  expireCommand('expireat', 'exat', '1.2.0'),
  expireCommand('pexpireat', 'pxat', '2.6.0'),
  deadlineCommand('ttl', 'ex', '1.0.0'),
  deadlineCommand('pttl', 'px', '2.6.0'),
  deadlineCommand('expiretime', 'exat', '7.0.0'),
  deadlineCommand('pexpiretime', 'pxat', '7.0.0'),
  {
    name: 'persist',
    arity: 2,
    flags: 'write fast',
    categories: 'keyspace',
    keys: UPDATES_KEY,
    syntax: 'key',
    summary: 'Stops a key from expiring.',
    since: '2.2.0',
    run: persist,
  },
];
