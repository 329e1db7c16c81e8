import { setTimeout as delay } from 'node:timers/promises';
import type { Command } from 'commander';
import { formatTime, stamp } from '../../src/backup/layout.ts';
import { backupProgress, type BaseProgress, baseProgressSchema } from '../../src/backup/reports.ts';
import { backupName } from '../../src/spec/backup.ts';
import { clusterCommand } from '../aim.ts';
import { askMember, type Cluster, primaryOf } from '../cluster.ts';
import { byteSize, Pace } from '../pace.ts';
import { print } from '../terminal.ts';
import { UserError } from '../user-error.ts';

const POLL_MS = 250;
/** Long enough for a failover, and for a failed attempt to be made again. */
const PATIENCE_MS = 15_000;

export function addBackup(program: Command): void {
  clusterCommand(program, 'backup', backUp)
    .description("take a backup now, to the spec's destination")
    .option('--name <name>', "the backup's name (default: manual-DATE-TIME)");
}

async function backUp(cluster: Cluster, { name = `manual-${stamp(Date.now())}` }: { name?: string }): Promise<void> {
  if (!backupName.safeParse(name).success)
    throw new UserError('--name must be up to 128 lower-case letters, digits, dashes and dots');
  const pace = new Pace();
  try {
    let progress = await ask(cluster, name);
    if (progress.done)
      throw new UserError(`there is a backup named ${name} already, as of ${formatTime(progress.done.timeMs)}`);

    for (let lastWellMs = performance.now(); !progress.done;) {
      const { fraction, problem } = progress;
      if (problem === undefined) lastWellMs = performance.now();
      else if (performance.now() - lastWellMs > PATIENCE_MS)
        throw new UserError(`the backup was not taken: ${problem}`);
      pace.show(problem ? 'Retrying' : 'Backing up', problem ?? name, fraction);
      await delay(POLL_MS);
      progress = await ask(cluster, name).catch(({ message }: Error) => ({ fraction, problem: message }));
    }
    pace.end();
    print(
      `Backup ${name} holds ${cluster.name} as of ${formatTime(progress.done.timeMs)}, in ${byteSize(progress.done.bytes)}.`,
    );
  } finally {
    pace.end();
  }
}

async function ask(cluster: Cluster, name: string): Promise<BaseProgress> {
  const primaries = (await cluster.state()).shards.map(primaryOf);
  if (primaries.length === 0 || !primaries.every((primary) => primary !== undefined)) {
    throw new UserError(`a shard has no primary. See: velo status ${cluster.aim}`);
  }
  const answers = await Promise.all(primaries.map((primary) => askMember(cluster, primary, { ask: 'backup', name })));
  return backupProgress(answers.map((answer) => baseProgressSchema.parse(answer)));
}
