import { setTimeout as delay } from 'node:timers/promises';
import type { Command } from 'commander';
import { formatTime, stamp } from '../../src/backup/layout.ts';
import { backupProgress, type BaseProgress, baseProgressSchema } from '../../src/backup/reports.ts';
import { backupName } from '../../src/spec/backup.ts';
import { clusterCommand } from '../aim.ts';
import { byteSize } from '../amounts.ts';
import { askMember, type Cluster, primariesOf } from '../cluster.ts';
import { Progress } from '../progress.ts';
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
  const progress = new Progress();
  try {
    let backup = await ask(cluster, name);
    if (backup.done)
      throw new UserError(`there is a backup named ${name} already, as of ${formatTime(backup.done.timeMs)}`);

    for (let lastWellMs = performance.now(); !backup.done;) {
      const { fraction, problem } = backup;
      if (problem === undefined) lastWellMs = performance.now();
      else if (performance.now() - lastWellMs > PATIENCE_MS)
        throw new UserError(`the backup was not taken: ${problem}`);
      progress.show(problem ? 'Retrying' : 'Backing up', problem ?? name, fraction);
      await delay(POLL_MS);
      backup = await ask(cluster, name).catch(({ message }: Error) => ({ fraction, problem: message }));
    }
    progress.end();
    print(
      `Backup ${name} holds ${cluster.name} as of ${formatTime(backup.done.timeMs)}, in ${byteSize(backup.done.bytes)}.`,
    );
  } finally {
    progress.end();
  }
}

async function ask(cluster: Cluster, name: string): Promise<BaseProgress> {
  const primaries = primariesOf(cluster, await cluster.state());
  const answers = await Promise.all(primaries.map((primary) => askMember(cluster, primary, { ask: 'backup', name })));
  return backupProgress(answers.map((answer) => baseProgressSchema.parse(answer)));
}
