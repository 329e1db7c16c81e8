import { keyIndexes } from '../../commands/key-positions.ts';
import type { Bytes } from '../../io/bytes.ts';
import type { Row } from '../../server/catalog.ts';
import { databaseOf, keyOf } from '../../server/interests.ts';
import type { QueuedRequest, Session } from '../../server/session.ts';
import type { Watches } from '../../server/watches.ts';
import { slotOf } from '../../storage/position.ts';
import type { KeyRef } from '../../storage/store.ts';

/**
 * The commands that their keys alone do not route.
 * - `whole`: it reads or changes every shard, in one transaction.
 * - `listing`, `cursor`: it lists keys, of all shards or from a position on. In a transaction it counts as `whole`.
 * - `sample`: it picks from the keys of all shards.
 * - `survey`: every shard is asked, and the answers are merged.
 * - `kill`: it stops a script, on whichever shard that runs.
 * - `setting`: it changes what all shards share.
 */
export type Span = 'whole' | 'listing' | 'cursor' | 'sample' | 'survey' | 'kill' | 'setting' | 'publish' | 'import';

const NAMES: Readonly<Record<Span, string>> = {
  whole: 'flushall flushdb swapdb dbsize',
  listing: 'keys',
  cursor: 'scan',
  sample: 'randomkey',
  survey: 'wait pubsub|channels pubsub|shardchannels pubsub|numsub pubsub|shardnumsub pubsub|numpat',
  kill: 'script|kill function|kill',
  setting:
    'acl|setuser acl|deluser config|set script|load script|flush function|load function|delete function|flush function|restore',
  publish: 'publish spublish',
  import: 'import|begin import|apply import|state import|forget',
};

export const SPANS: ReadonlyMap<string, Span> = new Map(
  Object.entries(NAMES).flatMap(([span, names]) => names.split(' ').map((name) => [name, span as Span] as const)),
);

const LOCKS_ALL: ReadonlySet<Span | undefined> = new Set(['whole', 'listing', 'cursor']);

/** What a request, or the transaction that it ends, is going to touch. */
export interface Plan {
  readonly requests: readonly QueuedRequest[];
  /** With those that the session watches here. */
  readonly keys: KeyRef[];
  /** Those of the keys, each once. */
  readonly slots: number[];
  readonly writes: boolean;
  readonly isWhole: boolean;
  /** It finds further keys as it runs. */
  readonly roams: boolean;
}

export function keysOf(row: Row, args: readonly Bytes[]): Bytes[] {
  if (row.onlyKey === 0) return [];
  return row.onlyKey > 0 ? [args[row.onlyKey]] : keyIndexes(row.command, args).map((index) => args[index]);
}

export function planOf(session: Session, row: Row, args: Bytes[], watches: Watches): Plan {
  const isExec = row.name === 'exec';
  const requests = isExec ? (session.transaction?.requests ?? []) : [{ row, args }];
  const space = session.profile.database;
  const keys = requests.flatMap((request) => keysOf(request.row, request.args).map((key) => ({ space, key })));
  const patterns = requests.flatMap(patternsOf);
  for (const key of patterns.filter(isTagged)) keys.push({ space, key });
  if (isExec) for (const name of watches.keysOf(session)) keys.push({ space: databaseOf(name), key: keyOf(name) });
  return {
    requests,
    keys,
    slots: [...new Set(keys.map(({ key }) => slotOf(key)))],
    writes: session.profile.port !== 'read' && requests.some((request) => request.row.mayWrite),
    isWhole: requests.some((request) => LOCKS_ALL.has(SPANS.get(request.row.name))),
    roams: !patterns.every(isTagged),
  };
}

/** SORT's patterns for BY and GET. */
function patternsOf({ row, args }: QueuedRequest): Bytes[] {
  const isSort = row.name === 'sort' || row.name === 'sort_ro';
  return isSort ? args.filter((argument, index) => index > 2 && argument.includes('*')) : [];
}

/** With a hash tag ahead of its star, all the keys that a pattern stands for are in its own slot. */
function isTagged(pattern: Bytes): boolean {
  return /^[^{*]*\{[^}*]+\}/.test(pattern);
}
