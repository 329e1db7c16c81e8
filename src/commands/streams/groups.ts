import type { Bytes } from '../../io/bytes.ts';
import type { ConsumerGroup } from '../../keyspace/consumer-group.ts';
import { MIN_ID } from '../../keyspace/stream-id.ts';
import { Stream } from '../../keyspace/stream.ts';
import { OK, type Reply, ReplyError } from '../../resp/reply.ts';
import { OptionReader } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { commandError, subcommandSyntaxError } from '../errors.ts';
import { keyAt } from '../key-specs.ts';
import { COUNTER_DIFFERENCE, parseCounter } from './counters.ts';
import { parseId, parseIdOrExtreme } from './ids.ts';
import { noSuchGroup } from './replies.ts';

const KEY_MUST_EXIST: ReplyError = commandError(
  'The XGROUP subcommand requires the key to exist. ' +
    'Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically.',
);
const MAX_CREATE_ARGS = 8;

/** Notes that a consumer is active, and creates it if it is new. */
export function touchConsumer({ db, now }: Call, key: Bytes, group: ConsumerGroup, consumer: Bytes): void {
  const seenAt = group.seenAt(consumer);
  if (seenAt !== now) group.setSeenAt(consumer, now);
  if (seenAt === undefined) db.notify('t', 'xgroup-createconsumer', key);
}

function parseGroupOptions(
  args: readonly Bytes[],
  creating: boolean,
): { makeStream: boolean; entriesRead: number | undefined } {
  let makeStream = false;
  let entriesRead = -1;
  for (const options = new OptionReader(args, 5); !options.done;) {
    if (creating && options.accept('mkstream')) makeStream = true;
    else if (options.remaining >= 2 && options.accept('entriesread')) entriesRead = parseCounter(options.value());
    else throw subcommandSyntaxError(args);
    if (entriesRead < -1) throw commandError('value for ENTRIESREAD must be positive or -1');
  }
  return { makeStream, entriesRead: entriesRead === -1 ? undefined : entriesRead };
}

function requireStream({ args, db }: Call): Stream {
  const stream = Stream.open(db, args[2]);
  if (stream === undefined) throw KEY_MUST_EXIST;
  return stream;
}

function requireGroup(call: Call, stream: Stream = requireStream(call)): ConsumerGroup {
  const [, , key, name] = call.args;
  const group = stream.group(name);
  if (group === undefined) throw noSuchGroup(key, name);
  return group;
}

function create({ args, db }: Call): Reply {
  const [, , key, name, idText] = args;
  const { makeStream, entriesRead } = parseGroupOptions(args, true);
  const stream = Stream.open(db, key);
  if (stream === undefined && !makeStream) throw KEY_MUST_EXIST;
  if (args.length > MAX_CREATE_ARGS) throw subcommandSyntaxError(args);
  const lastId = idText === '$' ? (stream?.history.lastId ?? MIN_ID) : parseId(idText);
  if (stream?.group(name)) throw new ReplyError('BUSYGROUP Consumer Group name already exists');

  (stream ?? Stream.create(db, key)).createGroup(name, lastId, entriesRead);
  db.notify('t', 'xgroup-create', key);
  return OK;
}

function setId(call: Call): Reply {
  const { args, db } = call;
  const { entriesRead } = parseGroupOptions(args, false);
  const stream = requireStream(call);
  const group = requireGroup(call, stream);
  if (args.length !== 5 && args.length !== 7) throw subcommandSyntaxError(args);

  group.setProgress({ lastId: args[4] === '$' ? stream.history.lastId : parseIdOrExtreme(args[4]), entriesRead });
  db.notify('t', 'xgroup-setid', args[2]);
  return OK;
}

function destroy(call: Call): Reply {
  const group = requireStream(call).group(call.args[3]);
  if (group === undefined) return 0;
  group.destroy();
  call.db.notify('t', 'xgroup-destroy', call.args[2]);
  return 1;
}

function createConsumer(call: Call): Reply {
  const [, , key, , consumer] = call.args;
  const group = requireGroup(call);
  if (group.seenAt(consumer) !== undefined) return 0;
  touchConsumer(call, key, group, consumer);
  return 1;
}

function deleteConsumer(call: Call): Reply {
  const [, , key, , consumer] = call.args;
  const group = requireGroup(call);
  if (group.seenAt(consumer) === undefined) return 0;
  const pending = group.pendingCount(consumer);
  group.deleteConsumer(consumer);
  call.db.notify('t', 'xgroup-delconsumer', key);
  return pending;
}

export const streamGroupCommands: readonly Command[] = [
  {
    name: 'xgroup|create',
    arity: -5,
    flags: 'write denyoom',
    categories: 'stream',
    keys: [keyAt(2, 'RW insert')],
    syntax: 'key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]',
    summary: 'Creates a consumer group that starts reading after an id.',
    since: '5.0.0',
    difference: COUNTER_DIFFERENCE,
    run: create,
  },
  {
    name: 'xgroup|setid',
    arity: -5,
    flags: 'write',
    categories: 'stream',
    keys: [keyAt(2, 'RW update')],
    syntax: 'key group <id | $> [ENTRIESREAD entries-read]',
    summary: 'Moves a consumer group to another place in its stream.',
    since: '5.0.0',
    difference: COUNTER_DIFFERENCE,
    run: setId,
  },
  {
    name: 'xgroup|destroy',
    arity: 4,
    flags: 'write',
    categories: 'stream',
    keys: [keyAt(2, 'RW delete')],
    syntax: 'key group',
    summary: 'Deletes a consumer group, with its consumers and pending entries.',
    since: '5.0.0',
    run: destroy,
  },
  {
    name: 'xgroup|createconsumer',
    arity: 5,
    flags: 'write denyoom',
    categories: 'stream',
    keys: [keyAt(2, 'RW insert')],
    syntax: 'key group consumer',
    summary: 'Adds a consumer to a group.',
    since: '6.2.0',
    run: createConsumer,
  },
  {
    name: 'xgroup|delconsumer',
    arity: 5,
    flags: 'write',
    categories: 'stream',
    keys: [keyAt(2, 'RW delete')],
    syntax: 'key group consumer',
    summary: 'Deletes a consumer, and forgets its pending entries.',
    since: '5.0.0',
    run: deleteConsumer,
  },
];
