import type { Bytes } from '../../io/bytes.ts';
import { type Field, Hash, MAX_FIELD_DEADLINE } from '../../keyspace/hash.ts';
import type { Reply } from '../../resp/reply.ts';
import { MAX_INT64, parseInt64, parseIntegerBetween } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import {
  describeTime,
  fromDeadline,
  isCondition,
  meetsCondition,
  type TimeForm,
  timeSyntax,
  toDeadline,
} from '../deadlines.ts';
import { deleteIfEmpty } from '../deletion.ts';
import { commandError, invalidExpireTime } from '../errors.ts';
import { READS_KEY, UPDATES_KEY } from '../key-specs.ts';

/** What these commands answer for each field. */
const Answer = { noField: -2, noDeadline: -1, conditionFailed: 0, changed: 1, deleted: 2 } as const;

const FIELDS_SYNTAX = 'FIELDS numfields field [field ...]';

function parseFields(
  args: readonly Bytes[],
  index: number,
  badCount: string = 'Number of fields must be a positive integer',
): Bytes[] {
  if (args[index].toLowerCase() !== 'fields') {
    throw commandError('Mandatory argument FIELDS is missing or not at the right position');
  }
  const names = args.slice(index + 2);
  if (parseIntegerBetween(args[index + 1], 1, MAX_INT64, commandError(badCount)) !== names.length) {
    throw commandError('The `numfields` parameter must match the number of arguments');
  }
  return names;
}

function answerEach(
  hash: Hash | undefined,
  names: readonly Bytes[],
  answer: (field: Field, hash: Hash) => number,
): number[] {
  return names.map((name) => {
    const field = hash?.get(name);
    return hash === undefined || field === undefined ? Answer.noField : answer(field, hash);
  });
}

function parseDeadline({ args, now }: Call, form: TimeForm): number {
  const amount = parseInt64(args[2]);
  if (amount < 0n) throw commandError('invalid expire time, must be >= 0');
  const deadline = toDeadline(amount, form, now);
  if (deadline === undefined || deadline > MAX_FIELD_DEADLINE) throw invalidExpireTime(args[0]);
  return deadline;
}

function expireFields(call: Call, form: TimeForm): Reply {
  const { args, db, now } = call;
  const key = args[1];
  const opened = Hash.open(db, key, now);
  const deadline = parseDeadline(call, form);
  const condition = args[3].toLowerCase();
  const names = parseFields(args, isCondition(condition) ? 4 : 3, 'Parameter `numFields` should be greater than 0');

  const answers = answerEach(opened, names, (field, hash) => {
    if (isCondition(condition) && !meetsCondition(condition, field.expiresAt, deadline)) return Answer.conditionFailed;
    if (deadline > now) hash.set(field.name, field.value, deadline);
    else hash.delete(field.name);
    return deadline > now ? Answer.changed : Answer.deleted;
  });

  if (answers.includes(Answer.changed)) db.notify('h', 'hexpire', key);
  if (answers.includes(Answer.deleted)) db.notify('h', 'hdel', key);
  if (opened !== undefined) deleteIfEmpty(db, key, opened);
  return answers;
}

function readDeadlines({ args, db, now }: Call, form: TimeForm): Reply {
  return answerEach(Hash.open(db, args[1], now), parseFields(args, 2), ({ expiresAt }) =>
    expiresAt === 0 ? Answer.noDeadline : fromDeadline(expiresAt, form, now, Math.ceil),
  );
}

function persistFields({ args, db, now }: Call): Reply {
  const answers = answerEach(Hash.open(db, args[1], now), parseFields(args, 2), (field, hash) => {
    if (field.expiresAt === 0) return Answer.noDeadline;
    hash.set(field.name, field.value, 0);
    return Answer.changed;
  });
  if (answers.includes(Answer.changed)) db.notify('h', 'hpersist', args[1]);
  return answers;
}

function expireCommand(name: string, form: TimeForm): Command {
  return {
    name,
    arity: -6,
    flags: 'write denyoom fast',
    categories: 'hash',
    keys: UPDATES_KEY,
    syntax: `key ${timeSyntax(form)} [NX | XX | GT | LT] ${FIELDS_SYNTAX}`,
    summary: `Sets when fields of a hash expire, ${describeTime(form)}.`,
    since: '7.4.0',
    run: (call) => expireFields(call, form),
  };
}

function deadlineCommand(name: string, form: TimeForm): Command {
  return {
    name,
    arity: -5,
    flags: 'readonly fast',
    categories: 'hash',
    keys: READS_KEY,
    syntax: `key ${FIELDS_SYNTAX}`,
    summary: `Tells when fields of a hash expire, ${describeTime(form)}.`,
    since: '7.4.0',
    run: (call) => readDeadlines(call, form),
  };
}

export const fieldExpiryCommands: readonly Command[] = [
  expireCommand('hexpire', 'ex'),
  expireCommand('hpexpire', 'px'),
  expireCommand('hexpireat', 'exat'),
  expireCommand('hpexpireat', 'pxat'),
  deadlineCommand('httl', 'ex'),
  deadlineCommand('hpttl', 'px'),
  deadlineCommand('hexpiretime', 'exat'),
  deadlineCommand('hpexpiretime', 'pxat'),
  {
    name: 'hpersist',
    arity: -5,
    flags: 'write fast',
    categories: 'hash',
    keys: UPDATES_KEY,
    syntax: `key ${FIELDS_SYNTAX}`,
    summary: 'Stops fields of a hash from expiring.',
    since: '7.4.0',
    run: persistFields,
  },
];
