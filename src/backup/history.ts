import { type Entry, EntryKind } from '../binlog/entry.ts';
import { type Bytes, toBuffer } from '../io/bytes.ts';
import { decodeEffects } from '../keyspace/effect-codec.ts';
import { type Effect, effectKeys } from '../keyspace/effect.ts';
import { SHARED_KEYS } from '../sharding/routing/shared-settings.ts';
import { effectsKey } from '../sharding/transactions/records.ts';
import { SYSTEM_SPACE } from '../storage/store.ts';
import type { Head } from './layout.ts';
import type { Repository } from './repository.ts';

export const CHANGE_KINDS = ['write', 'delete', 'expire', 'rename', 'flush', 'swap', 'setting', 'epoch'] as const;
export type ChangeKind = (typeof CHANGE_KINDS)[number];

/** An effect, in a user's terms. */
export interface Change {
  readonly kind: ChangeKind;
  /** None for a setting or an epoch. */
  readonly databases: readonly number[];
  readonly keys: readonly Bytes[];
}

export interface HistoryEntry {
  readonly timeMs: number;
  readonly shard: number;
  readonly seq: number;
  /** Its changes are promised to a transaction among shards. A restore to this time or later may hold them. */
  readonly isPrepared: boolean;
  readonly changes: readonly Change[];
}

export interface Period {
  readonly sinceMs: number;
  readonly untilMs: number;
}

const KINDS: Partial<Record<Effect['type'], ChangeKind>> = {
  delete: 'delete',
  deleteEmpty: 'delete',
  expire: 'expire',
  move: 'rename',
  clear: 'flush',
  swap: 'swap',
};

/** The archived entries of every shard, in the order of their times. */
export async function* readHistory(repository: Repository, period: Period): AsyncIterable<HistoryEntry> {
  const fronts: { readonly rest: AsyncIterator<HistoryEntry>; entry: HistoryEntry }[] = [];
  for (const head of await repository.heads()) {
    const rest = readTimeline(repository, head, period);
    const { value: entry } = await rest.next();
    if (entry) fronts.push({ rest, entry });
  }
  while (fronts.length > 0) {
    const earliest = fronts.reduce((a, b) => (b.entry.timeMs < a.entry.timeMs ? b : a));
    yield earliest.entry;
    const { done, value } = await earliest.rest.next();
    if (done) fronts.splice(fronts.indexOf(earliest), 1);
    else earliest.entry = value;
  }
}

async function* readTimeline(
  repository: Repository,
  { id, shard, last }: Head,
  { sinceMs, untilMs }: Period,
): AsyncGenerator<HistoryEntry, undefined> {
  const segments = await repository.segments(id);
  const first = segments.find(({ timeMs }) => timeMs >= sinceMs);
  if (first === undefined) return;
  for await (const entries of repository.entries(id, segments, first.firstSeq - 1, last.seq)) {
    for (const entry of entries) {
      const { timeMs, seq } = entry;
      if (timeMs > untilMs) return;
      if (timeMs >= sinceMs) yield { timeMs, shard, seq, ...describe(entry) };
    }
  }
}

function describe({ kind, payload }: Entry): Pick<HistoryEntry, 'isPrepared' | 'changes'> {
  if (kind === EntryKind.epochStart)
    return { isPrepared: false, changes: [{ kind: 'epoch', databases: [], keys: [] }] };
  const effects = decodeEffects(payload);
  const promised = effects.flatMap((effect) =>
    effect.type === 'setString' && effect.space === SYSTEM_SPACE && effect.key.startsWith(effectsKey(''))
      ? decodeEffects(toBuffer(effect.value))
      : [],
  );
  return { isPrepared: promised.length > 0, changes: [...effects, ...promised].flatMap(changeOf) };
}

function changeOf(effect: Effect): Change[] {
  const keys = effectKeys(effect).map(({ key }) => key);
  if (effect.space === SYSTEM_SPACE)
    return SHARED_KEYS.includes(keys[0]) ? [{ kind: 'setting', databases: [], keys }] : [];
  const databases = effect.type === 'swap' ? [effect.space, effect.otherSpace] : [effect.space];
  return [{ kind: KINDS[effect.type] ?? 'write', databases, keys }];
}
