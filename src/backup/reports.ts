/** What members say of backups and restores, to the operator and to `velo`. */
import { z } from 'zod';
import type { MemberStatus } from '../replication/status.ts';

/** A backup that is this late is stale. */
export const STALE_AFTER_MS: number = 2 * 3_600_000;

/** From each primary of a cluster with `spec.backup`. */
const backupReportSchema = z.object({
  archiveProblem: z.string().optional(),
  baseProblem: z.string().optional(),
  /** Whether it has a base that its archived log goes on from. */
  hasBase: z.boolean(),
  isStale: z.boolean(),
});
export type BackupReport = z.infer<typeof backupReportSchema>;

/** From each primary of a cluster that is being restored, or has been. */
const restoreReportSchema = z.object({
  state: z.enum(['loading', 'loaded', 'done', 'skipped']),
  fraction: z.number(),
  timeMs: z.number().optional(),
  finishedAtMs: z.number().optional(),
  problem: z.string().optional(),
});
export type RestoreReport = z.infer<typeof restoreReportSchema>;

const reportsSchema = z.object({
  backup: backupReportSchema.optional(),
  restore: restoreReportSchema.optional(),
});
export type Reports = z.infer<typeof reportsSchema>;

/** How far one shard's base has come. */
export const baseProgressSchema = z.object({
  fraction: z.number(),
  problem: z.string().optional(),
  done: z.object({ timeMs: z.number(), bytes: z.number() }).optional(),
  archivedThroughMs: z.number().optional(),
});
export type BaseProgress = z.infer<typeof baseProgressSchema>;

/** A backup is done once every shard has its base, and has archived its log up to the last of them. */
export function backupProgress(shards: readonly BaseProgress[]): BaseProgress {
  const fraction = shards.reduce((sum, shard) => sum + shard.fraction, 0) / shards.length;
  const problem = shards.find((shard) => shard.problem)?.problem;
  const timeMs = Math.max(...shards.map(({ done }) => done?.timeMs ?? Infinity));
  if (!shards.every(({ archivedThroughMs = 0 }) => archivedThroughMs >= timeMs)) return { fraction, problem };
  return { fraction, done: { timeMs, bytes: shards.reduce((sum, { done }) => sum + done!.bytes, 0) } };
}

/** In the form of a Kubernetes condition. */
interface Finding {
  readonly reason: string;
  readonly message: string;
}

interface ShardLike {
  readonly primary: string | undefined;
  readonly members: readonly { readonly name: string; readonly status: MemberStatus | undefined }[];
}

export function primaryReports(shards: readonly ShardLike[]): Reports[] {
  return shards.map(
    ({ primary, members }) =>
      reportsSchema.safeParse(members.find(({ name }) => name === primary)?.status?.details).data ?? {},
  );
}

/** What keeps a cluster from being backed up as its spec asks. */
export function backupTrouble(reports: readonly Reports[]): Finding | undefined {
  for (const [shard, { backup }] of reports.entries()) {
    if (backup?.archiveProblem)
      return { reason: 'ArchiveFailing', message: `Shard ${shard} cannot archive its log: ${backup.archiveProblem}.` };
    if (backup?.baseProblem)
      return { reason: 'BackupFailing', message: `Shard ${shard} cannot be backed up: ${backup.baseProblem}.` };
    if (backup?.isStale)
      return { reason: 'BackupStale', message: `The backup of shard ${shard} is over two hours late.` };
  }
  return undefined;
}

/** Undefined unless a restore is unfinished. */
export function restoreFinding(reports: readonly Reports[]): Finding | undefined {
  const restores = reports.flatMap(({ restore }) => restore ?? []);
  if (restores.every(({ state }) => state === 'done' || state === 'skipped')) return undefined;
  const problem = restores.find((restore) => restore.problem)?.problem;
  if (problem)
    return { reason: 'RestoreFailing', message: `The restore cannot go on, and nothing is served: ${problem}.` };
  const percent = Math.floor(100 * Math.min(...restores.map(({ fraction }) => fraction)));
  return { reason: 'Restoring', message: `Restoring from a backup: ${percent}% done.` };
}
