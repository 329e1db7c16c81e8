import type { Bytes } from '../../io/bytes.ts';
import type { Consumer, ConsumerGroup } from '../../keyspace/consumer-group.ts';
import { formatId, MAX_ID, MIN_ID } from '../../keyspace/stream-id.ts';
import { ReadCounter } from '../../keyspace/stream-lag.ts';
import { Stream } from '../../keyspace/stream.ts';
import { fieldsReply, type Reply } from '../../resp/reply.ts';
import { OptionReader, parseInteger } from '../arguments.ts';
import type { Call, Command } from '../command.ts';
import { NO_SUCH_KEY, subcommandSyntaxError } from '../errors.ts';
import { keyAt } from '../key-specs.ts';
import { entryReply, noSuchGroup, rangeReply } from './replies.ts';

const DEFAULT_FULL_COUNT = 10;

type Facts = Record<string, Reply>;

function requireStream({ args, db }: Call): Stream {
  const stream = Stream.open(db, args[2]);
  if (stream === undefined) throw NO_SUCH_KEY;
  return stream;
}

function progressFacts({ progress }: ConsumerGroup, stream: Stream): Facts {
  return {
    'last-delivered-id': formatId(progress.lastId),
    'entries-read': progress.entriesRead ?? null,
    lag: new ReadCounter(stream).lag(progress) ?? null,
  };
}

function describeConsumers(call: Call): Reply {
  const [, , key, groupName] = call.args;
  const group = requireStream(call).group(groupName);
  if (group === undefined) throw noSuchGroup(key, groupName);
  return group
    .consumers()
    .map(({ name, seenAt }) =>
      fieldsReply({ name, pending: group.pendingCount(name), idle: Math.max(call.now - seenAt, 0) }),
    );
}

function describeGroups(call: Call): Reply {
  const stream = requireStream(call);
  return stream.groups().map((group) =>
    fieldsReply({
      name: group.name,
      consumers: group.consumerCount,
      pending: group.pendingCount(),
      ...progressFacts(group, stream),
    }),
  );
}

function describeStream(call: Call): Reply {
  const stream = requireStream(call);
  const { lastId, maxDeletedId, entriesAdded } = stream.history;
  return fieldsReply({
    length: stream.length,
    'radix-tree-keys': stream.blockCount,
    'radix-tree-nodes': stream.blockCount + 1,
    'last-generated-id': formatId(lastId),
    'max-deleted-entry-id': formatId(maxDeletedId),
    'entries-added': entriesAdded,
    'recorded-first-entry-id': formatId(stream.firstId),
    ...(call.args.length === 3 ? briefFacts(stream) : fullFacts(stream, parseFullCount(call.args))),
  });
}

function parseFullCount(args: readonly Bytes[]): number {
  const options = new OptionReader(args, 3);
  if (!options.accept('full')) throw subcommandSyntaxError(args);
  if (options.done) return DEFAULT_FULL_COUNT;
  if (options.remaining !== 2 || !options.accept('count')) throw subcommandSyntaxError(args);
  const count = parseInteger(options.value());
  return count < 0 ? DEFAULT_FULL_COUNT : count || Infinity;
}

function briefFacts(stream: Stream): Facts {
  const [first] = stream.range(MIN_ID, MAX_ID, 1).entries;
  const [last] = stream.range(MIN_ID, MAX_ID, 1, true).entries;
  return {
    groups: stream.groups().length,
    'first-entry': first ? entryReply(first) : null,
    'last-entry': last ? entryReply(last) : null,
  };
}

function fullFacts(stream: Stream, count: number): Facts {
  const groups = stream.groups().map((group) =>
    fieldsReply({
      name: group.name,
      ...progressFacts(group, stream),
      'pel-count': group.pendingCount(),
      pending: Array.from(group.pending({ count }), (entry) => [
        formatId(entry.id),
        entry.consumer,
        entry.deliveredAt,
        entry.deliveries,
      ]),
      consumers: group.consumers().map((consumer) => fullConsumer(group, consumer, count)),
    }),
  );
  return { entries: rangeReply(stream.range(MIN_ID, MAX_ID, count)), groups };
}

function fullConsumer(group: ConsumerGroup, { name, seenAt }: Consumer, count: number): Reply {
  const pending = group.pending({ count, consumer: name });
  return fieldsReply({
    name,
    'seen-time': seenAt,
    'pel-count': group.pendingCount(name),
    pending: Array.from(pending, (entry) => [formatId(entry.id), entry.deliveredAt, entry.deliveries]),
  });
}

export const streamInfoCommands: readonly Command[] = [
  {
    name: 'xinfo|consumers',
    arity: 4,
    flags: 'readonly',
    categories: 'stream',
    keys: [keyAt(2, 'RO access')],
    syntax: 'key group',
    summary: 'Describes the consumers of a group.',
    since: '5.0.0',
    run: describeConsumers,
  },
  {
    name: 'xinfo|groups',
    arity: 3,
    flags: 'readonly',
    categories: 'stream',
    keys: [keyAt(2, 'RO access')],
    syntax: 'key',
    summary: 'Describes the consumer groups of a stream, with their lag.',
    since: '5.0.0',
    run: describeGroups,
  },
  {
    name: 'xinfo|stream',
    arity: -3,
    flags: 'readonly',
    categories: 'stream',
    keys: [keyAt(2, 'RO access')],
    syntax: 'key [FULL [COUNT count]]',
    summary: 'Describes a stream.',
    since: '5.0.0',
    difference:
      'There is no radix tree: `radix-tree-keys` counts the blocks that `~` trims by, and `radix-tree-nodes` is one more.',
    run: describeStream,
  },
];
