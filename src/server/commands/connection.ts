import { MAX_INT32, MIN_INT32, parseIntegerBetween, toInteger } from '../../commands/arguments.ts';
import { commandError, SYNTAX_ERROR, wrongArity } from '../../commands/errors.ts';
import { namedDatabase } from '../../commands/keys/databases.ts';
import type { Bytes } from '../../io/bytes.ts';
import { REDIS_VERSION } from '../../resp/redis-version.ts';
import { fieldsReply, OK, ReplyError, Status, type Reply } from '../../resp/reply.ts';
import { DEFAULT_USER } from '../acl/users.ts';
import type { Parts } from '../assembly.ts';
import type { ServerCall } from '../catalog.ts';
import { family, type Family } from './family.ts';

type Uses = Pick<Parts, 'clients' | 'guard' | 'member'>;

const MAX_LABEL_BYTES = 1024;
const PONG = new Status('PONG');
const HELLO_NEEDS_AUTH = new ReplyError(
  'NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> option ' +
    'can be used to authenticate the client and select the RESP protocol version at the same time',
);

/** Names go into CLIENT LIST, whose fields are split at spaces. */
export function checkLabel(label: Bytes, what: string): Bytes {
  if (/[^!-~]/.test(label)) throw commandError(`${what} cannot contain spaces, newlines or special characters.`);
  if (label.length > MAX_LABEL_BYTES) throw commandError(`${what} cannot be longer than ${MAX_LABEL_BYTES} bytes.`);
  return label;
}

function auth({ args, session }: ServerCall, { guard }: Uses): Reply {
  if (args.length > 3) throw SYNTAX_ERROR;
  if (args.length === 2 && guard.users.get(DEFAULT_USER)?.needsNoPassword) {
    throw commandError(
      'AUTH <password> called without any password configured for the default user. ' +
        'Are you sure your configuration is correct?',
    );
  }
  guard.authenticate(session, args.length === 2 ? DEFAULT_USER : args[1], args[args.length - 1]);
  return OK;
}

function hello({ args, session }: ServerCall, { guard, member }: Uses): Reply {
  const { profile } = session;
  const version = args.length > 1 ? toInteger(args[1]) : profile.protocol;
  if (version === undefined) throw commandError('Protocol version is not an integer or out of range');
  if (version !== 2 && version !== 3) throw new ReplyError('NOPROTO unsupported protocol version');

  let credentials: readonly Bytes[] | undefined;
  let { name } = profile;
  for (let index = 2; index < args.length; index++) {
    const option = args[index].toLowerCase();
    if (option === 'auth' && index + 2 < args.length) credentials = [args[++index], args[++index]];
    else if (option === 'setname' && index + 1 < args.length) name = checkLabel(args[++index], 'Client names');
    else throw commandError(`Syntax error in HELLO option '${args[index]}'`);
  }
  if (credentials) guard.authenticate(session, credentials[0], credentials[1]);
  if (!guard.userOf(session)) throw HELLO_NEEDS_AUTH;

  profile.name = name;
  profile.protocol = version;
  return fieldsReply({
    server: 'redis',
    version: REDIS_VERSION,
    proto: version,
    id: profile.id,
    mode: profile.port === 'cluster' ? 'cluster' : 'standalone',
    role: member.role === 'primary' ? 'master' : 'replica',
    modules: [],
  });
}

function ping({ args, session, protocol }: ServerCall): Reply {
  if (args.length > 2) throw wrongArity('ping');
  if (session.isSubscribed && protocol === 2) return ['pong', args[1] ?? ''];
  return args.length === 2 ? args[1] : PONG;
}

function select(call: ServerCall): Reply {
  const { args, session } = call;
  const index = parseIntegerBetween(args[1], MIN_INT32, MAX_INT32);
  if (session.profile.port === 'cluster' && index !== 0) throw commandError('SELECT is not allowed in cluster mode');
  session.profile.database = namedDatabase(call, index).index;
  return OK;
}

function quit({ session }: ServerCall): Reply {
  session.connection.end();
  return OK;
}

function reset({ session }: ServerCall, { clients, guard }: Uses): Reply {
  clients.disengage(session);
  session.logOut();
  Object.assign(session.profile, {
    database: 0,
    protocol: 2,
    name: '',
    noEvict: false,
    readsReplica: undefined,
    handoff: undefined,
    replyMode: 'on',
  });
  guard.userOf(session);
  return new Status('RESET');
}

export const connectionCommands: Family<Uses> = family([
  {
    name: 'auth',
    arity: -2,
    flags: 'noscript loading stale fast no_auth allow_busy',
    categories: 'connection',
    syntax: '[username] password',
    summary: 'Authenticates the connection',
    since: '1.0.0',
    run: auth,
  },
  {
    name: 'hello',
    arity: -1,
    flags: 'noscript loading stale fast no_auth allow_busy',
    categories: 'connection',
    syntax: '[protover [AUTH username password] [SETNAME clientname]]',
    summary: 'Chooses the protocol, and describes the server',
    since: '6.0.0',
    run: hello,
  },
  {
    name: 'ping',
    arity: -1,
    flags: 'fast',
    categories: 'connection',
    syntax: '[message]',
    summary: 'Checks that the server answers',
    since: '1.0.0',
    run: ping,
  },
  {
    name: 'echo',
    arity: 2,
    flags: 'loading stale fast',
    categories: 'connection',
    syntax: 'message',
    summary: 'Returns its argument',
    since: '1.0.0',
    run: ({ args }) => args[1],
  },
  {
    name: 'select',
    arity: 2,
    flags: 'loading stale fast',
    categories: 'connection',
    syntax: 'index',
    summary: 'Chooses one of the 16 databases',
    since: '1.0.0',
    run: select,
  },
  {
    name: 'quit',
    arity: -1,
    flags: 'noscript loading stale fast no_auth allow_busy',
    categories: 'connection',
    syntax: '',
    summary: 'Closes the connection',
    since: '1.0.0',
    run: quit,
  },
  {
    name: 'reset',
    arity: 1,
    flags: 'noscript loading stale fast no_auth allow_busy',
    categories: 'connection',
    syntax: '',
    summary: 'Makes the connection as good as new',
    since: '6.2.0',
    run: reset,
  },
]);
