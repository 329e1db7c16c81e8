import { commandError, subcommandSyntaxError } from '../../commands/errors.ts';
import { matchesGlob } from '../../commands/glob.ts';
import { keyAt, keysFrom } from '../../commands/key-specs.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Reply } from '../../resp/reply.ts';
import type { Parts } from '../assembly.ts';
import { ANSWERED, type ServerCall } from '../catalog.ts';
import { pushReply, type Session, type SubscriptionKind } from '../session.ts';
import { family, type Family } from './family.ts';

const MAX_SUBSCRIPTIONS = 1_000_000;

type Uses = Pick<Parts, 'pubsub'>;
type Run = (call: ServerCall, parts: Uses) => Reply;

const PREFIXES: Readonly<Record<SubscriptionKind, string>> = { channel: '', pattern: 'p', shard: 's' };

function acknowledge(session: Session, kind: SubscriptionKind, action: string, name: Bytes | null): void {
  const { channel, pattern, shard } = session.subscriptions;
  const count = kind === 'shard' ? shard.size : channel.size + pattern.size;
  session.reply(pushReply([PREFIXES[kind] + action, name, count]));
}

function subscribe(kind: SubscriptionKind): Run {
  return ({ args, session }, { pubsub }) => {
    if (session.subscriptions[kind].size + args.length - 1 > MAX_SUBSCRIPTIONS) {
      throw commandError(`a connection can have at most ${MAX_SUBSCRIPTIONS} subscriptions of one kind`);
    }
    for (const name of args.slice(1)) {
      pubsub.subscribe(session, kind, name);
      acknowledge(session, kind, 'subscribe', name);
    }
    return ANSWERED;
  };
}

function unsubscribe(kind: SubscriptionKind): Run {
  return ({ args, session }, { pubsub }) => {
    const names = args.length > 1 ? args.slice(1) : [...session.subscriptions[kind]];
    if (names.length === 0) acknowledge(session, kind, 'unsubscribe', null);
    for (const name of names) {
      pubsub.unsubscribe(session, kind, name);
      acknowledge(session, kind, 'unsubscribe', name);
    }
    return ANSWERED;
  };
}

function listChannels(kind: SubscriptionKind): Run {
  return ({ args }, { pubsub }) => {
    if (args.length > 3) throw subcommandSyntaxError(args);
    return [...pubsub.subscribers[kind].keys()].filter((name) => args.length === 2 || matchesGlob(args[2], name));
  };
}

function countSubscribers(kind: SubscriptionKind): Run {
  return ({ args }, { pubsub }) =>
    args.slice(2).flatMap((name) => [name, pubsub.subscribers[kind].get(name)?.size ?? 0]);
}

export const pubsubCommands: Family<Uses> = family([
  {
    name: 'subscribe',
    arity: -2,
    flags: 'pubsub noscript loading stale',
    categories: '',
    syntax: 'channel [channel ...]',
    summary: 'Listens to channels',
    since: '2.0.0',
    run: subscribe('channel'),
  },
  {
    name: 'psubscribe',
    arity: -2,
    flags: 'pubsub noscript loading stale',
    categories: '',
    syntax: 'pattern [pattern ...]',
    summary: 'Listens to the channels that match patterns',
    since: '2.0.0',
    run: subscribe('pattern'),
  },
  {
    name: 'ssubscribe',
    arity: -2,
    flags: 'pubsub noscript loading stale',
    categories: '',
    keys: [keysFrom(1, 'not_key')],
    syntax: 'shardchannel [shardchannel ...]',
    summary: 'Listens to shard channels',
    since: '7.0.0',
    run: subscribe('shard'),
  },
  {
    name: 'unsubscribe',
    arity: -1,
    flags: 'pubsub noscript loading stale',
    categories: '',
    syntax: '[channel [channel ...]]',
    summary: 'Stops listening to channels',
    since: '2.0.0',
    run: unsubscribe('channel'),
  },
  {
    name: 'punsubscribe',
    arity: -1,
    flags: 'pubsub noscript loading stale',
    categories: '',
    syntax: '[pattern [pattern ...]]',
    summary: 'Stops listening to patterns',
    since: '2.0.0',
    run: unsubscribe('pattern'),
  },
  {
    name: 'sunsubscribe',
    arity: -1,
    flags: 'pubsub noscript loading stale',
    categories: '',
    keys: [keysFrom(1, 'not_key')],
    syntax: '[shardchannel [shardchannel ...]]',
    summary: 'Stops listening to shard channels',
    since: '7.0.0',
    run: unsubscribe('shard'),
  },
  {
    name: 'publish',
    arity: 3,
    flags: 'pubsub loading stale fast',
    categories: '',
    syntax: 'channel message',
    summary: "Sends a message to a channel's subscribers",
    since: '2.0.0',
    run: ({ args }, { pubsub }) => pubsub.publish(args[1], args[2]),
  },
  {
    name: 'spublish',
    arity: 3,
    flags: 'pubsub loading stale fast',
    categories: '',
    keys: [keyAt(1, 'not_key')],
    syntax: 'shardchannel message',
    summary: "Sends a message to a shard channel's subscribers",
    since: '7.0.0',
    run: ({ args }, { pubsub }) => pubsub.publish(args[1], args[2], true),
  },
  {
    name: 'pubsub|channels',
    arity: -2,
    flags: 'pubsub loading stale',
    categories: '',
    syntax: '[pattern]',
    summary: 'Lists the channels that have subscribers',
    since: '2.8.0',
    run: listChannels('channel'),
  },
  {
    name: 'pubsub|shardchannels',
    arity: -2,
    flags: 'pubsub loading stale',
    categories: '',
    syntax: '[pattern]',
    summary: 'Lists the shard channels that have subscribers',
    since: '7.0.0',
    run: listChannels('shard'),
  },
  {
    name: 'pubsub|numsub',
    arity: -2,
    flags: 'pubsub loading stale',
    categories: '',
    syntax: '[channel [channel ...]]',
    summary: 'Counts the subscribers of channels',
    since: '2.8.0',
    run: countSubscribers('channel'),
  },
  {
    name: 'pubsub|shardnumsub',
    arity: -2,
    flags: 'pubsub loading stale',
    categories: '',
    syntax: '[shardchannel [shardchannel ...]]',
    summary: 'Counts the subscribers of shard channels',
    since: '7.0.0',
    run: countSubscribers('shard'),
  },
  {
    name: 'pubsub|numpat',
    arity: 2,
    flags: 'pubsub loading stale',
    categories: '',
    syntax: '',
    summary: 'Counts the patterns that have subscribers',
    since: '2.8.0',
    run: (_call, { pubsub }) => pubsub.subscribers.pattern.size,
  },
]);
