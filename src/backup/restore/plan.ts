import { EntryKind } from '../../binlog/entry.ts';
import { SLOT_COUNT, type SlotRange } from '../../replication/shard-map.ts';
import { addSlots, countSlots } from '../../replication/slots.ts';
import { causesOf } from '../../sharding/causes.ts';
import { wholeBackups } from '../catalog.ts';
import { type Base, formatTime, type Head, MAX_CLOCK_SKEW_MS } from '../layout.ts';
import { BackupError } from '../objects/object-store.ts';
import type { Repository } from '../repository.ts';
import { consistentCuts, type Dependency } from './cuts.ts';
import type { Plan } from './record.ts';

/** With neither, the latest moment. */
export interface Target {
  readonly backup?: string;
  readonly time?: string;
}

/** A timeline that reaches the moment, and the base to start from. */
interface Source {
  readonly head: Head;
  readonly base: Base | undefined;
}

/** Works out what to replay of each old shard, from the repository alone. */
export async function planRestore(repository: Repository, target: Target): Promise<Plan> {
  const heads = await repository.heads();
  const bases = await repository.bases();
  if (target.backup !== undefined) return planBackup(repository, heads, bases, target.backup);

  const timeMs = target.time === undefined ? latestMoment(heads, bases) : Date.parse(target.time);
  const sources = new Map<number, Source>();
  const unusable: string[] = [];
  for (const head of heads.toSorted((a, b) => a.startedAtMs - b.startedAtMs)) {
    const source = await findSource(repository, head, bases, timeMs);
    if (typeof source === 'string') unusable.push(source);
    else if (source) sources.set(head.shard, source);
  }
  if (sources.size === 0)
    throw new BackupError(`nothing can be restored as of ${formatTime(timeMs)}${explain(unusable)}`);
  const inOrder = [...sources.values()].toSorted((a, b) => a.head.shard - b.head.shard);
  return { ...(await cut(repository, inOrder, timeMs)), unusable };
}

export function explain(unusable: readonly string[]): string {
  return unusable.length === 0 ? '' : `: ${unusable.join('; ')}`;
}

/** The last time that the archives of shards with all the slots between them have reached. */
export function latestMoment(heads: readonly Head[], bases: readonly Base[]): number {
  const usable = heads
    .filter(
      ({ id, afterSeq, slots }) =>
        slots.length > 0 && (afterSeq === 0 || bases.some(({ timeline }) => timeline === id)),
    )
    .toSorted((a, b) => b.throughMs - a.throughMs);
  let covered: SlotRange[] = [];
  for (const [index, { slots, throughMs }] of usable.entries()) {
    covered = slots.reduce(addSlots, covered);
    if (countSlots(covered) < SLOT_COUNT || throughMs === 0) continue;
    // A shard that had only just handed its slots over still had them at the times that others have reached.
    const counted = new Set(usable.slice(0, index + 1).map(({ shard }) => shard));
    const leavers = usable.filter((head) => !counted.has(head.shard) && head.throughMs > throughMs - MAX_CLOCK_SKEW_MS);
    return Math.min(throughMs, ...leavers.map((head) => head.throughMs));
  }
  throw new BackupError('the repository does not hold a backup of every shard');
}

async function planBackup(repository: Repository, heads: Head[], bases: Base[], name: string): Promise<Plan> {
  const backups = wholeBackups(heads, bases);
  const backup = backups.find((candidate) => candidate.name === name);
  if (backup === undefined) {
    const newest = backups.slice(-5).map((other) => other.name);
    throw new BackupError(
      `there is no whole backup named ${name}${newest.length > 0 ? `; the newest are ${newest.join(', ')}` : ''}`,
    );
  }
  const [first] = backup.bases;
  if (first.shardCount > 1) return planRestore(repository, { time: formatTime(backup.timeMs) });
  return {
    timeMs: backup.timeMs,
    parts: [{ shard: 0, timeline: first.timeline, base: name, lastSeq: first.at.seq }],
    unusable: [],
  };
}

/** Or why the timeline is of no use, or undefined if its shard did not exist yet. */
async function findSource(
  repository: Repository,
  head: Head,
  bases: readonly Base[],
  timeMs: number,
): Promise<Source | string | undefined> {
  const own = bases.filter(({ timeline }) => timeline === head.id);
  const base = own.findLast((candidate) => candidate.timeMs <= timeMs);
  if (head.throughMs < timeMs) return `shard ${head.shard} is archived until ${formatTime(head.throughMs)}`;
  if (base) return { head, base };

  const segments = head.afterSeq === 0 ? await repository.segments(head.id) : [];
  if (segments.some(({ firstSeq }) => firstSeq === 1)) {
    for await (const [first] of repository.entries(head.id, segments, 0, 1)) {
      if (first.timeMs <= timeMs) return { head, base };
      if (head.shard > 0) return undefined;
      return `the cluster began at ${formatTime(first.timeMs)}`;
    }
  }
  const after = head.cause === 'start' ? '' : ` after a ${head.cause} in its archive`;
  return `shard ${head.shard} has no backup${after}${own.length > 0 ? ` before ${formatTime(own[0].timeMs)}` : ''}`;
}

async function cut(
  repository: Repository,
  sources: readonly Source[],
  timeMs: number,
): Promise<Omit<Plan, 'unusable'>> {
  const byTime = new Map<number, number>();
  const dependencies: Dependency[] = [];
  for (const source of sources) {
    const marginMs = sources.length > 1 ? MAX_CLOCK_SKEW_MS : 0;
    byTime.set(source.head.shard, await survey(repository, source, timeMs, marginMs, dependencies));
  }
  const floors = new Map(sources.map(({ head, base }) => [head.shard, base?.at.seq ?? 0]));
  const cuts = consistentCuts(byTime, floors, dependencies);
  const parts = sources.map(({ head: { shard, id }, base }) => ({
    shard,
    timeline: id,
    base: base?.name,
    lastSeq: cuts.get(shard)!,
  }));
  return { timeMs, parts };
}

/** Returns the last entry before any that is later than `timeMs`, and notes what those near that time depend on. */
async function survey(
  repository: Repository,
  { head, base }: Source,
  timeMs: number,
  marginMs: number,
  dependencies: Dependency[],
): Promise<number> {
  const baseSeq = base?.at.seq ?? 0;
  const segments = await repository.segments(head.id, marginMs === 0 ? baseSeq : 0);
  const start = segments.find((segment) => segment.timeMs > timeMs - marginMs);
  const end = Math.min(
    head.last.seq,
    segments.find((segment) => segment.timeMs > timeMs + marginMs)?.lastSeq ?? Infinity,
  );
  // A segment that is missing must not be taken for one that is later than the moment.
  const earlier = segments.slice(0, start && segments.indexOf(start)).at(-1)?.lastSeq ?? 0;
  const afterSeq = Math.min(Math.max(earlier, baseSeq), (start?.firstSeq ?? Infinity) - 1);

  let lastSeq = afterSeq;
  for await (const entries of repository.entries(head.id, segments, afterSeq, end)) {
    for (const { seq, kind, payload, timeMs: entryMs } of entries) {
      if (entryMs > timeMs + marginMs) return lastSeq;
      if (entryMs <= timeMs && seq === lastSeq + 1) lastSeq = seq;
      if (marginMs === 0 || kind !== EntryKind.effects) continue;
      for (const cause of causesOf(payload)) dependencies.push({ shard: head.shard, seq, cause });
    }
  }
  return lastSeq;
}
