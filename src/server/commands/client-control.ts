import { parseInteger, parseTimeoutMs, toInteger } from '../../commands/arguments.ts';
import { commandError, subcommandSyntaxError, SYNTAX_ERROR } from '../../commands/errors.ts';
import type { Bytes } from '../../io/bytes.ts';
import { OK, ReplyError, Verbatim, type Reply } from '../../resp/reply.ts';
import { DEFAULT_USER } from '../acl/users.ts';
import type { Parts } from '../assembly.ts';
import { type ServerCall } from '../catalog.ts';
import type { Session } from '../session.ts';
import { ADMIN_FLAGS, family, type Family } from './family.ts';

type Uses = Pick<Parts, 'blocking' | 'clients' | 'executor' | 'guard' | 'room'>;
type Filter = (session: Session) => boolean;

/** Members are not clients of each other, so no client is a `master` or a `replica`. */
function ofType(name: Bytes): Filter {
  const type = name.toLowerCase();
  if (!/^(normal|pubsub|master|replica|slave)$/.test(type)) throw commandError(`Unknown client type '${name}'`);
  return (session) => type === (session.isSubscribed ? 'pubsub' : 'normal');
}

function list({ args }: ServerCall, { clients }: Uses): Reply {
  const option = args[2]?.toLowerCase();
  let sessions = [...clients.all];
  if (option === 'type' && args.length === 4) {
    sessions = sessions.filter(ofType(args[3]));
  } else if (option === 'id' && args.length > 3) {
    const ids = args.slice(3).map((id) => parseInteger(id, commandError('Invalid client ID')));
    sessions = ids.flatMap((id) => clients.byId.get(id) ?? []);
  } else if (option !== undefined) {
    throw SYNTAX_ERROR;
  }
  return new Verbatim(sessions.map((session) => `${clients.describe(session)}\n`).join(''));
}

function killFilter(option: string, value: Bytes, { guard }: Uses): Filter {
  switch (option) {
    case 'id': {
      const id = toInteger(value) ?? 0;
      if (id < 1) throw commandError('client-id should be greater than 0');
      return ({ profile }) => profile.id === id;
    }
    case 'type':
      return ofType(value);
    case 'addr':
      return ({ profile }) => profile.address === value;
    case 'laddr':
      return ({ profile }) => profile.localAddress === value;
    case 'user':
      if (!guard.users.get(value)) throw commandError(`No such user '${value}'`);
      return ({ profile }) => (profile.userName ?? DEFAULT_USER) === value;
    default:
      throw SYNTAX_ERROR;
  }
}

function kill({ args, session }: ServerCall, parts: Uses): Reply {
  const isByAddress = args.length === 3;
  const options = isByAddress ? ['addr', args[2], 'skipme', 'no'] : args.slice(2);
  const filters = new Map<string, Filter>([['skipme', (other) => other !== session]]);
  for (let index = 0; index < options.length; index += 2) {
    const [option, value] = [options[index].toLowerCase(), options.at(index + 1)];
    if (value === undefined || (option === 'skipme' && !/^(yes|no)$/i.test(value))) throw SYNTAX_ERROR;
    if (option !== 'skipme') filters.set(option, killFilter(option, value, parts));
    else filters.set(option, (other) => other !== session || value.toLowerCase() === 'no');
  }

  const matches = (other: Session): boolean => [...filters.values()].every((filter) => filter(other));
  const victims = [...parts.clients.all].filter((other) => !other.connection.isEnding && matches(other));
  for (const victim of victims) parts.clients.disconnect(victim);
  if (!isByAddress) return victims.length;
  return victims.length > 0 ? OK : commandError('No such client');
}

function unblock({ args }: ServerCall, { blocking, clients }: Uses): Reply {
  if (args.length > 4) throw subcommandSyntaxError(args);
  const reason = args[3]?.toLowerCase() ?? 'timeout';
  if (reason !== 'timeout' && reason !== 'error')
    throw commandError('CLIENT UNBLOCK reason should be TIMEOUT or ERROR');
  const target = clients.byId.get(parseInteger(args[2]));
  const error = reason === 'error' ? new ReplyError('UNBLOCKED client unblocked via CLIENT UNBLOCK') : undefined;
  return target && blocking.unblock(target, error) ? 1 : 0;
}

function pause({ args }: ServerCall, { executor }: Uses): Reply {
  if (args.length > 4) throw subcommandSyntaxError(args);
  const scope = args[3]?.toLowerCase() ?? 'all';
  if (scope !== 'write' && scope !== 'all') throw commandError('CLIENT PAUSE mode must be WRITE or ALL');
  // A second pause can only lengthen or widen the first.
  executor.pause = {
    untilMs: Math.max(performance.now() + parseTimeoutMs(args[2]), executor.pause?.untilMs ?? 0),
    scope: executor.pause?.scope === 'all' ? 'all' : scope,
  };
  return OK;
}

function unpause(_call: ServerCall, { executor, room }: Uses): Reply {
  executor.pause = undefined;
  room.wakeAll();
  return OK;
}

export const clientControlCommands: Family<Uses> = family([
  {
    name: 'client|list',
    arity: -2,
    flags: ADMIN_FLAGS,
    categories: 'connection',
    syntax: '[TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [ID client-id [client-id ...]]',
    summary: 'Describes the connections',
    since: '2.4.0',
    difference: 'Members are not listed, and `fd` is always -1.',
    run: list,
  },
  {
    name: 'client|kill',
    arity: -3,
    flags: ADMIN_FLAGS,
    categories: 'connection',
    syntax:
      '[ip:port] [ID client-id] [TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [USER username] [ADDR ip:port] [LADDR ip:port] [SKIPME <YES | NO>]',
    summary: 'Closes connections',
    since: '2.4.0',
    run: kill,
  },
  {
    name: 'client|unblock',
    arity: -3,
    flags: ADMIN_FLAGS,
    categories: 'connection',
    syntax: 'client-id [TIMEOUT | ERROR]',
    summary: "Ends another connection's blocking command",
    since: '5.0.0',
    run: unblock,
  },
  {
    name: 'client|pause',
    arity: -3,
    flags: ADMIN_FLAGS,
    categories: 'connection',
    syntax: 'timeout [WRITE | ALL]',
    summary: 'Holds commands for some milliseconds',
    since: '2.9.50',
    difference: 'It pauses one member, and does not follow a switchover.',
    run: pause,
  },
  {
    name: 'client|unpause',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: 'connection',
    syntax: '',
    summary: 'Ends a pause',
    since: '6.2.0',
    run: unpause,
  },
]);
