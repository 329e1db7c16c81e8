import { randomBytes } from 'node:crypto';
import { parseInteger } from '../../commands/arguments.ts';
import { commandError, subcommandSyntaxError, wrongArity } from '../../commands/errors.ts';
import { Double, fieldsReply, OK, setReply, type Reply } from '../../resp/reply.ts';
import { findDenial } from '../acl/permissions.ts';
import { CATEGORIES, type Selector } from '../acl/selector.ts';
import { DEFAULT_USER } from '../acl/users.ts';
import type { Parts } from '../assembly.ts';
import { type ServerCall } from '../catalog.ts';
import { writableSystem } from './config.ts';
import { ADMIN_FLAGS, SESSION_FLAGS, family, type Family } from './family.ts';

type Uses = Pick<Parts, 'catalog' | 'guard'>;

const MAX_PASSWORD_BITS = 4096;
const NO_ACL_FILE = commandError(
  'Velo has no ACL file: users set with ACL SETUSER are stored and replicated, and others are declared in the VeloCluster',
);

function setUser(call: ServerCall, { guard }: Uses): Reply {
  guard.users.update(writableSystem(call), call.args[2], call.args.slice(3));
  return OK;
}

function getUser({ args }: ServerCall, { guard }: Uses): Reply {
  const user = guard.users.get(args[2]);
  if (!user) return null;
  const [root, ...others] = user.selectors;
  return fieldsReply({
    flags: setReply(user.flags()),
    passwords: [...user.passwordHashes],
    ...describeSelector(root),
    selectors: others.map((selector) => fieldsReply(describeSelector(selector))),
  });
}

function describeSelector(selector: Selector): Record<string, Reply> {
  return {
    commands: selector.describeCommands(),
    keys: selector.describeKeys().join(' '),
    channels: selector.describeChannels().join(' '),
  };
}

function listCategory({ args }: ServerCall, { catalog }: Uses): Reply {
  if (args.length > 3) throw subcommandSyntaxError(args);
  if (args.length === 2) return CATEGORIES;
  const category = args[2].toLowerCase();
  if (!CATEGORIES.includes(category)) throw commandError(`Unknown category '${args[2].slice(0, 128)}'`);
  return catalog.rows().flatMap((row) => (row.categories.has(category) ? row.name : []));
}

function generatePassword({ args }: ServerCall): Reply {
  if (args.length > 3) throw subcommandSyntaxError(args);
  const bits = args.length === 3 ? parseInteger(args[2]) : 256;
  if (bits <= 0 || bits > MAX_PASSWORD_BITS) {
    throw commandError(
      `ACL GENPASS argument must be the number of bits for the output password, a positive number up to ${MAX_PASSWORD_BITS}`,
    );
  }
  return randomBytes(Math.ceil(bits / 8))
    .toString('hex')
    .slice(0, Math.ceil(bits / 4));
}

function dryRun({ args }: ServerCall, { catalog, guard }: Uses): Reply {
  const user = guard.users.get(args[2]);
  if (!user) throw commandError(`User '${args[2]}' not found`);
  const request = args.slice(3);
  const row = catalog.find(request);
  if (!row) throw commandError(`Command '${request[0]}' not found`);
  if (!row.fits(request.length)) throw wrongArity(row.name);

  const denial = findDenial(user, row, request);
  if (!denial) return OK;
  const verb = denial.reason === 'command' ? 'run' : 'access';
  return `This user has no permissions to ${verb} the '${denial.object}' ${denial.reason}`;
}

function showLog({ args }: ServerCall, { guard }: Uses): Reply {
  if (args.length > 3) throw subcommandSyntaxError(args);
  if (args[2]?.toLowerCase() === 'reset') {
    guard.denials.length = 0;
    return OK;
  }
  const count = args.length === 3 ? Math.max(parseInteger(args[2]), 0) : 10;
  return guard.denials.slice(0, count).map((entry) =>
    fieldsReply({
      count: entry.count,
      reason: entry.reason,
      context: entry.context,
      object: entry.object,
      username: entry.userName,
      'age-seconds': new Double((Date.now() - entry.atMs) / 1000),
      'client-info': entry.client,
    }),
  );
}

export const aclCommands: Family<Uses> = family([
  {
    name: 'acl|setuser',
    arity: -3,
    flags: 'admin noscript loading stale may_replicate',
    categories: '',
    syntax: 'username [rule [rule ...]]',
    summary: 'Creates or changes a user',
    since: '6.0.0',
    difference: 'Users are stored and replicated. Those declared in the VeloCluster cannot be changed.',
    run: setUser,
  },
  {
    name: 'acl|deluser',
    arity: -3,
    flags: 'admin noscript loading stale may_replicate',
    categories: '',
    syntax: 'username [username ...]',
    summary: 'Deletes users, and closes their connections',
    since: '6.0.0',
    run: (call, { guard }) => guard.users.remove(writableSystem(call), call.args.slice(2)),
  },
  {
    name: 'acl|getuser',
    arity: 3,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: 'username',
    summary: 'Describes a user',
    since: '6.0.0',
    difference: 'Command rules are listed in the order they were given, as from Redis 7.2 on.',
    run: getUser,
  },
  {
    name: 'acl|list',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: 'Lists the users with their rules',
    since: '6.0.0',
    run: (_call, { guard }) => guard.users.all().map((user) => ['user', user.name, ...user.rules()].join(' ')),
  },
  {
    name: 'acl|users',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: "Lists the users' names",
    since: '6.0.0',
    run: (_call, { guard }) => guard.users.all().map((user) => user.name),
  },
  {
    name: 'acl|whoami',
    arity: 2,
    flags: SESSION_FLAGS,
    categories: '',
    syntax: '',
    summary: "Returns the connection's user",
    since: '6.0.0',
    run: ({ session }) => session.profile.userName ?? DEFAULT_USER,
  },
  {
    name: 'acl|cat',
    arity: -2,
    flags: SESSION_FLAGS,
    categories: '',
    syntax: '[category]',
    summary: 'Lists the categories, or the commands in one',
    since: '6.0.0',
    run: listCategory,
  },
  {
    name: 'acl|genpass',
    arity: -2,
    flags: SESSION_FLAGS,
    categories: '',
    syntax: '[bits]',
    summary: 'Makes a random password',
    since: '6.0.0',
    run: generatePassword,
  },
  {
    name: 'acl|dryrun',
    arity: -4,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: 'username command [arg [arg ...]]',
    summary: 'Says whether a user may run a command',
    since: '7.0.0',
    run: dryRun,
  },
  {
    name: 'acl|log',
    arity: -2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '[count | RESET]',
    summary: 'Lists the requests that this member has refused',
    since: '6.0.0',
    run: showLog,
  },
  {
    name: 'acl|load',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: 'Reloads the ACL file',
    since: '6.0.0',
    difference: 'Refused, as by a Redis that has no ACL file.',
    run: () => NO_ACL_FILE,
  },
  {
    name: 'acl|save',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: 'Writes the ACL file',
    since: '6.0.0',
    difference: 'Does nothing: users are stored as they are set.',
    run: () => OK,
  },
]);
