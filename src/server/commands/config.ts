import { SYNTAX_ERROR } from '../../commands/errors.ts';
import { matchesGlob } from '../../commands/glob.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Database } from '../../keyspace/database.ts';
import { mapReply, OK, type Reply } from '../../resp/reply.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { DEFAULT_USER } from '../acl/users.ts';
import type { Parts } from '../assembly.ts';
import type { ServerCall } from '../catalog.ts';
import { READ_ONLY } from '../runner.ts';
import { ADMIN_FLAGS, family, type Family } from './family.ts';

type Uses = Pick<Parts, 'catalog' | 'config' | 'guard' | 'keyspace' | 'stats' | 'surroundings'>;

/** Settings and users can be changed even when the disk is nearly full: that may be part of the remedy. */
export function writableSystem(call: ServerCall): Database {
  if (call.writeRefusal === READ_ONLY) throw READ_ONLY;
  return call.database(SYSTEM_SPACE);
}

function get({ args }: ServerCall, { config, surroundings }: Uses): Reply {
  const values = new Map([
    ...config.names().map((name) => [name, config.get(name)] as const),
    ['port', `${surroundings.port}`],
  ]);
  const found = new Map<string, [Bytes, Bytes]>();
  for (const pattern of args.slice(2)) {
    const lower = pattern.toLowerCase();
    for (const [name, value] of values) {
      // A name that is asked for outright comes back as it was spelt.
      if (!found.has(name) && matchesGlob(lower, name)) found.set(name, [lower === name ? pattern : name, value]);
    }
  }
  return mapReply([...found.values()].flat());
}

function set(call: ServerCall, { config, guard }: Uses): Reply {
  if (call.args.length % 2 !== 0) throw SYNTAX_ERROR;
  const changes = config.check(call.args.slice(2));
  const system = writableSystem(call);
  const password = changes.get('requirepass');
  if (password !== undefined) {
    guard.users.update(system, DEFAULT_USER, ['resetpass', password === '' ? 'nopass' : `>${password}`]);
    changes.delete('requirepass');
  }
  config.store(system, changes);
  return OK;
}

function resetStats(_call: ServerCall, { catalog, keyspace, stats }: Uses): Reply {
  stats.reset();
  keyspace.resetStats();
  for (const row of catalog.rows()) row.stats.reset();
  return OK;
}

export const configCommands: Family<Uses> = family([
  {
    name: 'config|get',
    arity: -3,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: 'parameter [parameter ...]',
    summary: 'Returns the settings that match patterns',
    since: '2.0.0',
    run: get,
  },
  {
    name: 'config|set',
    arity: -4,
    flags: 'admin noscript loading stale may_replicate',
    categories: '',
    syntax: 'parameter value [parameter value ...]',
    summary: 'Changes settings',
    since: '2.0.0',
    difference: "Settings are stored and replicated. Those that tune Redis's internals have no effect.",
    run: set,
  },
  {
    name: 'config|resetstat',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: "Resets this member's counters",
    since: '2.0.0',
    run: resetStats,
  },
  {
    name: 'config|rewrite',
    arity: 2,
    flags: ADMIN_FLAGS,
    categories: '',
    syntax: '',
    summary: 'Writes the configuration file',
    since: '2.8.0',
    difference: 'Does nothing: settings are stored as they are set.',
    run: () => OK,
  },
]);
