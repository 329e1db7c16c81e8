import { commandError } from '../../commands/errors.ts';
import { OVERWRITES_KEY } from '../../commands/key-specs.ts';
import type { ServerCommand } from '../catalog.ts';
import { ADMIN_FLAGS } from './family.ts';

/** A command's name, arity, flags and first version, and its categories if the flags do not imply them all. */
type Signature = readonly [name: string, arity: number, flags: string, since: string, categories?: string];

export const REFUSED = 'Refused: ';

const OFFLINE_FLAGS = 'admin noscript no_async_loading';

/** The commands that steer Redis's own machinery, under what to do instead. */
const ADVICE: readonly (readonly [string, readonly Signature[]])[] = [
  [
    'members follow the primary by themselves; set spec.replicas, or copy from Redis with `velo import`',
    [
      ['replicaof', 3, `${OFFLINE_FLAGS} stale`, '5.0.0'],
      ['slaveof', 3, `${OFFLINE_FLAGS} stale`, '1.0.0'],
    ],
  ],
  [
    'Velo replicates through its own log; to copy its data to Redis, use `velo export`',
    [
      ['sync', 1, `${OFFLINE_FLAGS} no_multi`, '1.0.0'],
      ['psync', -3, `${OFFLINE_FLAGS} no_multi`, '2.8.0'],
      ['replconf', -1, `${ADMIN_FLAGS} allow_busy`, '3.0.0'],
    ],
  ],
  ['move the primary with `velo switchover`', [['failover', -1, 'admin noscript stale', '6.2.0']]],
  [
    'every write is already on disk; for a copy, use `velo backup`, or `velo export` for an RDB file',
    [
      ['save', 1, `${OFFLINE_FLAGS} no_multi`, '1.0.0'],
      ['bgsave', -1, OFFLINE_FLAGS, '1.0.0'],
      ['bgrewriteaof', 1, OFFLINE_FLAGS, '1.0.0'],
    ],
  ],
  [
    'a member stops on SIGTERM; delete its pod, or stop `velo up`',
    [['shutdown', -1, `${ADMIN_FLAGS} no_multi allow_busy`, '1.0.0']],
  ],
  ['look into a cluster with `velo status` and its metrics', [['debug', -2, ADMIN_FLAGS, '1.0.0']]],
  [
    'Velo loads no modules; Lua scripts and functions are the way to extend it',
    [
      ['module|load', -3, OFFLINE_FLAGS, '4.0.0'],
      ['module|loadex', -3, OFFLINE_FLAGS, '7.0.0'],
      ['module|unload', 3, OFFLINE_FLAGS, '4.0.0'],
    ],
  ],
];

/** Clients ask these of any server, and know this answer to mean that it stands alone. */
const CLUSTER_COMMANDS: readonly Signature[] = [
  ['cluster', -2, '', '3.0.0'],
  ['restore-asking', -4, 'write denyoom asking', '3.0.0', 'keyspace dangerous'],
  ['asking', 1, 'fast', '3.0.0', 'connection'],
  ['readonly', 1, 'loading stale fast', '3.0.0', 'connection'],
  ['readwrite', 1, 'loading stale fast', '3.0.0', 'connection'],
];

export const CLUSTER_DISABLED = commandError('This instance has cluster support disabled');

function row([name, arity, flags, since, categories = '']: Signature): Omit<ServerCommand, 'run' | 'summary'> {
  return { name, arity, flags, categories, since, syntax: '', keys: name === 'restore-asking' ? OVERWRITES_KEY : [] };
}

export function refusedCommands(): ServerCommand[] {
  const advised = ADVICE.flatMap(([advice, signatures]) =>
    signatures.map((signature) => ({
      ...row(signature),
      summary: 'Is not available in Velo',
      difference: `${REFUSED}${advice}.`,
      run: () => commandError(`${signature[0].replace('|', ' ').toUpperCase()} is not available: ${advice}`),
    })),
  );
  const clusterOnly = CLUSTER_COMMANDS.map((signature) => ({
    ...row(signature),
    summary: 'Belongs to the Redis Cluster protocol',
    difference: `${REFUSED}Redis Cluster is spoken on a port of its own.`,
    run: () => CLUSTER_DISABLED,
  }));
  const moduleList = {
    ...row(['module|list', 2, 'admin noscript', '4.0.0']),
    summary: 'Lists the modules, of which there are none',
    run: () => [],
  };
  return [...advised, ...clusterOnly, moduleList];
}
