import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { storedBytes, wholeBackups } from '../../src/backup/catalog.ts';
import { formatTime } from '../../src/backup/layout.ts';
import type { Repository } from '../../src/backup/repository.ts';
import { planRestore } from '../../src/backup/restore/plan.ts';
import { wholeNumber } from '../../src/spec/flags.ts';
import { readManifest } from '../../src/spec/manifest.ts';
import { PORTS } from '../../src/spec/names.ts';
import { byteSize } from '../amounts.ts';
import { DEFAULT_PARENT } from '../local/data-directory.ts';
import { claimDirectory, stopRequest } from '../local/foreground.ts';
import { PORT_SPAN } from '../local/ports.ts';
import { Runner } from '../local/runner.ts';
import { Progress } from '../progress.ts';
import { openRepository, parseSource, type SourceFlags, timeArgument, withSourceOptions } from '../repository.ts';
import { print, printable, shellWord, table } from '../terminal.ts';
import { UserError } from '../user-error.ts';

const POLL_MS = 100;
const NOT_NEW = 'that directory holds a cluster already. Choose another with --data.';

interface Flags extends SourceFlags {
  readonly list?: boolean;
  readonly backup?: string;
  readonly time?: string;
  readonly data?: string;
  readonly port: number;
}

export function addRestore(program: Command): void {
  withSourceOptions(program.command('restore'))
    .description('fill a new cluster on this machine from backups: the latest state, a backup, or a time')
    .argument('[file]', "the new cluster's manifest, with any number of shards")
    .addOption(new Option('--list', 'only list what can be restored').conflicts(['backup', 'time', 'data']))
    .addOption(new Option('--backup <name>', 'the backup to restore').conflicts('time'))
    .option('--time <time>', 'the moment to restore', timeArgument)
    .option('--data <dir>', `where the data is to be kept (default: ${DEFAULT_PARENT}/NAME)`)
    .option(
      '--port <port>',
      'the first of the ports to use meanwhile',
      wholeNumber(1, 65_536 - PORT_SPAN),
      PORTS.client,
    )
    .action(restore);
}

async function restore(url: string, file: string | undefined, flags: Flags): Promise<void> {
  const source = parseSource(url, flags);
  const repository = await openRepository(source);
  if (flags.list) return list(repository);
  if (file === undefined)
    throw new UserError("name the new cluster's manifest, such as examples/ha.yaml; or add --list");

  const manifest = readManifest(file);
  const { keyPrefixes } = repository.owner;
  if (JSON.stringify(keyPrefixes) !== JSON.stringify(manifest.spec.keyPrefixes)) {
    throw new UserError(`${file}: spec.keyPrefixes must be ${JSON.stringify(keyPrefixes)}, as the old cluster's was`);
  }
  // What cannot be planned is refused before any file is made.
  const target = { backup: flags.backup, time: flags.time };
  await planRestore(repository, target);

  const directory = claimDirectory(flags.data ?? join(DEFAULT_PARENT, manifest.metadata.name), manifest);
  if (directory.readNotice()) throw new UserError(NOT_NEW);
  const spec = {
    ...manifest.spec,
    restore: { source, ...target },
    backup: undefined,
    import: undefined,
    hibernated: false,
  };
  const say = (message: string): void => directory.appendToLog('runner', `${formatTime(Date.now())} ${message}\n`);
  const runner = new Runner({ ...manifest, spec }, { directory, port: flags.port, say, onChange: () => undefined });
  const progress = new Progress();
  const startMs = Date.now();
  try {
    await runner.start();
    const timeMs = await Promise.race([follow(runner, progress, startMs), stopRequest()]);
    if (timeMs === undefined) throw new UserError('the restore was stopped. The same command starts it again.');
    progress.end();
    print(`Restored ${printable(repository.owner.cluster)} as of ${formatTime(timeMs)}.`);
    print(`To run it: velo up ${shellWord(file)} --data ${shellWord(directory.path)}`);
  } finally {
    progress.end();
    await runner.stop();
  }
}

async function follow(runner: Runner, progress: Progress, startMs: number): Promise<number> {
  for (; ; await delay(POLL_MS)) {
    const reports = runner.reports().map((report) => report.restore);
    const { ready, problems } = runner.state();
    const [home] = reports;
    const problem = reports.find((report) => report?.problem)?.problem;
    if (problem) throw new UserError(`nothing was restored: ${problem}`);
    if (home?.state === 'skipped' || (home?.finishedAtMs ?? Infinity) < startMs) {
      throw new UserError(NOT_NEW);
    }
    if (ready) return home!.timeMs!;
    if (home === undefined) progress.show('Starting', problems[0] ?? 'the members');
    else
      progress.show(
        'Restoring',
        home.timeMs ? `as of ${formatTime(home.timeMs)}` : 'planning',
        Math.min(...reports.map((report) => report?.fraction ?? 0)),
      );
  }
}

async function list(repository: Repository): Promise<void> {
  const heads = await repository.heads();
  const bases = await repository.bases();
  const backups = wholeBackups(heads, bases).map(({ name, timeMs, bases: parts }) => [
    ...[name, formatTime(timeMs), String(parts.length)],
    byteSize(storedBytes(parts)),
  ]);
  const spans = heads
    .toSorted((a, b) => a.shard - b.shard || a.startedAtMs - b.startedAtMs)
    .flatMap(({ id, shard, cause, throughMs }) => {
      const first = bases.find(({ timeline }) => timeline === id);
      const note = cause === 'start' ? '' : `after a ${cause}`;
      return first && first.timeMs <= throughMs
        ? [[String(shard), formatTime(first.timeMs), formatTime(throughMs), note]]
        : [];
    });
  print(printable(table([['BACKUP', 'AS OF', 'SHARDS', 'SIZE'], ...backups])));
  print();
  print(table([['SHARD', 'ANY MOMENT FROM', 'UNTIL', ''], ...spans]));
}
