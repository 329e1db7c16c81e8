import { once } from 'node:events';
import { type Command, Option } from 'commander';
import {
  type Change,
  CHANGE_KINDS,
  type ChangeKind,
  type HistoryEntry,
  readHistory,
} from '../../src/backup/history.ts';
import { formatTime } from '../../src/backup/layout.ts';
import { matchesGlob } from '../../src/commands/glob.ts';
import { fromText } from '../../src/io/bytes.ts';
import { quoteWord } from '../../src/resp/inline.ts';
import { wholeNumber } from '../../src/spec/flags.ts';
import { openRepository, parseSource, type SourceFlags, timeArgument, withSourceOptions } from '../repository.ts';
import { print } from '../terminal.ts';

const MAX_SHOWN_CHANGES = 5;
const MAX_SHOWN_KEY_BYTES = 200;

interface Flags extends SourceFlags {
  readonly since?: string;
  readonly until?: string;
  readonly key?: string;
  readonly kind?: readonly ChangeKind[];
  readonly limit: number;
}

export function addLog(program: Command): void {
  withSourceOptions(program.command('log'))
    .description('list the archived log, to find the moment before a mistake')
    .option('--since <time>', 'from this time on', timeArgument)
    .option('--until <time>', 'up to this time', timeArgument)
    .option('--key <pattern>', 'only what touched keys that match, as in KEYS; a flush or swap touches all')
    .addOption(new Option('--kind <kinds...>', 'only these kinds of change').choices(CHANGE_KINDS))
    .option('--limit <count>', 'the most entries to list', wholeNumber(1), 1000)
    .action(log);
}

async function log(source: string, flags: Flags): Promise<void> {
  const repository = await openRepository(parseSource(source, flags));
  const period = {
    sinceMs: flags.since ? Date.parse(flags.since) : 0,
    untilMs: flags.until ? Date.parse(flags.until) : Infinity,
  };
  const isWanted = changeFilter(flags);

  let listed = 0;
  for await (const entry of readHistory(repository, period)) {
    const changes = entry.changes.filter(isWanted);
    if (changes.length === 0) continue;
    if (listed++ === flags.limit)
      return void process.stderr.write('There are more. Narrow the list, or raise --limit.\n');
    print(describeEntry({ ...entry, changes }));
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
  }
  if (listed === 0) process.stderr.write('No archived entry matches.\n');
}

function changeFilter({ key, kind: kinds }: Flags): (change: Change) => boolean {
  const pattern = key === undefined ? undefined : fromText(key);
  return ({ kind, databases, keys }) =>
    (kinds?.includes(kind) ?? true) &&
    (pattern === undefined ||
      (databases.length > 0 && (keys.length === 0 || keys.some((each) => matchesGlob(pattern, each)))));
}

function describeEntry({ timeMs, shard, seq, isPrepared, changes }: HistoryEntry): string {
  const flushed = changes.filter(({ kind }) => kind === 'flush').flatMap(({ databases }) => databases);
  const described = new Set(
    changes.map((change) => describeChange(change.kind === 'flush' ? { ...change, databases: flushed } : change)),
  );
  const shown = [...described].slice(0, MAX_SHOWN_CHANGES);
  if (described.size > shown.length) shown.push(`and ${described.size - shown.length} more`);
  return `${formatTime(timeMs)}  shard ${shard}  seq ${seq}  ${isPrepared ? 'prepared: ' : ''}${shown.join('; ')}`;
}

function describeChange({ kind, databases, keys }: Change): string {
  const where = databases.length === 0 ? [] : [`db${databases.join()}`];
  return [kind, ...where, ...keys.map((key) => quoteWord(key.slice(0, MAX_SHOWN_KEY_BYTES)))].join(' ');
}
