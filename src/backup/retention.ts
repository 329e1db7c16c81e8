import type { BackupSpec } from '../spec/backup.ts';
import { wholeBackups } from './catalog.ts';
import { type Base, type Head, MAX_CLOCK_SKEW_MS, padded } from './layout.ts';
import type { Repository } from './repository.ts';

const DAY_MS = 86_400_000;

/** Deletes what no kept backup needs, nor any moment since the oldest of them or within `days`. */
export async function applyRetention(
  repository: Repository,
  retention: BackupSpec['retention'],
  nowMs: number,
): Promise<void> {
  const heads = await repository.heads();
  const bases = await repository.bases();
  const backups = wholeBackups(heads, bases);
  const horizonMs = Math.min(nowMs - retention.days * DAY_MS, backups.at(-retention.backups)?.timeMs ?? 0);
  const promised = new Set(backups.filter(({ timeMs }) => timeMs >= horizonMs).flatMap((backup) => backup.bases));

  for (const head of heads) {
    const own = bases.filter(({ timeline }) => timeline === head.id);
    // A timeline that has only just begun is complete through no time yet.
    const lastSignMs = Math.max(head.throughMs, head.startedAtMs);
    const hasEnded = lastSignMs < horizonMs - MAX_CLOCK_SKEW_MS && !own.some((base) => promised.has(base));
    const anchor = own.findLast(({ timeMs }) => timeMs <= horizonMs);
    const kept = own.filter((base) => !hasEnded && (base === anchor || base.timeMs > horizonMs || promised.has(base)));

    // Whatever names a thing goes before it, so that a pass which is cut short leaves nothing listed that is not whole.
    for (const base of own)
      if (!kept.includes(base)) await repository.objects.delete(repository.keyOf('bases', head.id, base.name));
    await deletePieces(repository, head, kept, hasEnded);
    if (hasEnded || anchor) await deleteLog(repository, head, kept[0]);
    if (hasEnded) await repository.objects.delete(repository.keyOf('timelines', head.id));
  }
}

/** Pieces are named by when their base began. Those after the last whole base may belong to one that is being written. */
async function deletePieces(
  repository: Repository,
  head: Head,
  kept: readonly Base[],
  hasEnded: boolean,
): Promise<void> {
  const prefix = repository.keyOf('pieces', head.id, '');
  const needed = new Set(kept.flatMap(({ pieces }) => pieces.map(({ key }) => key)));
  const abandonedBefore = prefix + padded(kept.at(-1)?.timeMs ?? 0);
  for await (const { key } of repository.objects.list(prefix)) {
    if (!needed.has(key) && (hasEnded || key < abandonedBefore)) await repository.objects.delete(key);
  }
}

/** A restore reads a little of the log before its base, to learn what the base depends on in other shards. */
async function deleteLog(repository: Repository, head: Head, oldest: Base | undefined): Promise<void> {
  for (const { key, lastSeq, timeMs } of await repository.segments(head.id)) {
    if (oldest && (lastSeq > oldest.at.seq || timeMs >= oldest.timeMs - MAX_CLOCK_SKEW_MS)) return;
    await repository.objects.delete(key);
  }
}
