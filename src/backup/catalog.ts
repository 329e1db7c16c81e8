import type { Base, Head } from './layout.ts';

/** A base of every shard, under one name. */
export interface Backup {
  readonly name: string;
  /** The moment that it restores: that of its last base. The other shards get there by their logs. */
  readonly timeMs: number;
  readonly bases: readonly Base[];
}

/** The backups that are whole, oldest first. `bases` must be oldest first too. */
export function wholeBackups(heads: readonly Head[], bases: readonly Base[]): Backup[] {
  const backups: Backup[] = [];
  for (const { name, shardCount } of bases.filter(({ shard }) => shard === 0)) {
    const parts = Array.from({ length: shardCount }, (_, shard) =>
      bases.find((base) => base.name === name && base.shard === shard),
    );
    if (!parts.every((part) => part !== undefined) || backups.some((backup) => backup.name === name)) continue;
    const timeMs = Math.max(...parts.map((part) => part.timeMs));
    const isArchived = ({ timeline }: Base): boolean =>
      heads.some(({ id, throughMs }) => id === timeline && throughMs >= timeMs);
    if (shardCount === 1 || parts.every(isArchived)) backups.push({ name, timeMs, bases: parts });
  }
  return backups.toSorted((a, b) => a.timeMs - b.timeMs);
}

export function storedBytes(bases: readonly Base[]): number {
  return bases.flatMap(({ pieces }) => pieces).reduce((sum, { bytes }) => sum + bytes, 0);
}
