import { isDeepStrictEqual } from 'node:util';
import { formatTime, MAX_CLOCK_SKEW_MS } from '../../src/backup/layout.ts';
import { backupProgress, type BaseProgress, baseProgressSchema } from '../../src/backup/reports.ts';
import type { KubeClient } from '../../src/kube/client.ts';
import { credentialsIn } from '../../src/kube/credentials.ts';
import { kinds, type VeloBackup } from '../../src/kube/kinds.ts';
import { ask } from '../../src/peer/admin.ts';
import type { BackupRequestStatus } from '../../src/spec/backup.ts';
import { objectNames } from '../../src/spec/names.ts';
import type { ClusterObjects } from '../inventory.ts';
import type { Pass } from './pass.ts';

const ASK_TIMEOUT_MS = 3000;

/** Carries the cluster's VeloBackups forward, oldest first, and returns whether any is unfinished. */
export async function runBackups(pass: Pass): Promise<boolean> {
  const [backup, ...later] = unfinished(pass.objects);
  if (backup === undefined) return false;
  const status = await advance(pass, backup);
  await writeStatus(pass.client, backup, status);
  for (const other of later)
    await writeStatus(pass.client, other, pending(`Waiting for VeloBackup ${backup.metadata.name}.`));
  if (status.phase === 'Completed')
    pass.announce({ type: 'Normal', reason: 'BackedUp', message: `Backup ${backup.metadata.name} is complete.` });
  return true;
}

export async function reportMissingCluster(client: KubeClient, objects: ClusterObjects): Promise<undefined> {
  for (const backup of unfinished(objects))
    await writeStatus(client, backup, pending(`There is no VeloCluster ${backup.spec.cluster}.`));
}

function unfinished(objects: ClusterObjects): VeloBackup[] {
  return objects
    .list(kinds.veloBackup)
    .filter(({ status }) => status?.phase !== 'Completed' && status?.phase !== 'Failed')
    .toSorted((a, b) => createdAtMs(a) - createdAtMs(b));
}

async function advance(pass: Pass, backup: VeloBackup): Promise<BackupRequestStatus> {
  const { name, spec, invalid } = pass.cluster;
  if (spec.backup === undefined) return pending(invalid ?? `VeloCluster ${name} has no spec.backup.`);
  let progress: BaseProgress;
  try {
    progress = await askPrimaries(pass, backup.metadata.name);
  } catch (error) {
    return pending(`VeloCluster ${name} cannot be asked: ${(error as Error).message}.`);
  }

  const { done, fraction, problem } = progress;
  if (!done)
    return {
      phase: 'Running',
      message: problem ? `Trying again: ${problem}.` : `${Math.floor(fraction * 100)}% done.`,
    };
  const time = formatTime(done.timeMs);
  if (done.timeMs >= createdAtMs(backup) - MAX_CLOCK_SKEW_MS) return { phase: 'Completed', time, bytes: done.bytes };
  return { phase: 'Failed', message: `The repository has an earlier backup of this name, as of ${time}.` };
}

async function askPrimaries({ cluster, objects, view }: Pass, name: string): Promise<BaseProgress> {
  const secret = objects.get(kinds.secret, objectNames(cluster.name).credentials);
  const addresses = view.shards.map(
    ({ primary, members }) => members.find((member) => member.name === primary)?.address,
  );
  if (!secret || addresses.length === 0 || !addresses.every((address) => address !== undefined))
    throw new Error('a shard has no primary');

  const self = { cluster: cluster.name, name: 'operator', credentials: () => credentialsIn(secret) };
  const answers = await Promise.all(
    addresses.map((address) => ask(self, address, { ask: 'backup', name }, ASK_TIMEOUT_MS)),
  );
  return backupProgress(answers.map((answer) => baseProgressSchema.parse(answer)));
}

async function writeStatus(client: KubeClient, backup: VeloBackup, status: BackupRequestStatus): Promise<void> {
  if (!isDeepStrictEqual(status, backup.status))
    await client.replace(kinds.veloBackup, { ...backup, status }, 'status');
}

function pending(message: string): BackupRequestStatus {
  return { phase: 'Pending', message };
}

function createdAtMs({ metadata }: VeloBackup): number {
  return Date.parse(metadata.creationTimestamp ?? '');
}
