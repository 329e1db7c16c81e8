import { Command, InvalidArgumentError, Option } from 'commander';
import { explore } from './explore.ts';
import { BUGS } from './planted-bugs.ts';
import { addTally, type Tally } from './tally.ts';

const PROGRESS_SEEDS = 2000;

const atLeast = (min: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= min) return Number(text);
  throw new InvalidArgumentError(`It must be a whole number, at least ${min}.`);
};

const options = new Command('make sim')
  .option('--from <seed>', 'the first seed (default: a random one)', atLeast(0))
  .option('--seeds <count>', 'how many to run', atLeast(1))
  .option('--seconds <count>', 'how long to run (default: 60, without --seeds)', atLeast(1))
  .option('--workers <count>', 'how many processes share the seeds', atLeast(1), 1)
  .option('--sharded', 'simulate several shards, with transactions and moves of slots')
  .addOption(new Option('--bug <name>', 'plant a bug first').choices(Object.keys(BUGS)).conflicts('sharded'))
  .addOption(
    new Option('--seed <seed>', 'replay one seed, and print its story')
      .argParser(atLeast(0))
      .conflicts(['from', 'seeds', 'seconds']),
  )
  .parse()
  .opts();
const { sharded, bug, workers } = options;

function replay(seed: number) {
  return explore({
    ...{ sharded, bug, from: seed, verbose: true },
    goesOn: (started) => started === 0,
    onVerdict(_, { story = [], failure }) {
      console.log([...story, failure ?? `Seed ${seed} passed.`].join('\n'));
      if (failure) process.exitCode = 1;
    },
  });
}

async function search() {
  const { from = Math.floor(Math.random() * 1e9), seeds = Infinity, seconds = options.seeds ? Infinity : 60 } = options;
  const flags = `${sharded ? '--sharded ' : ''}${bug ? `--bug ${bug} ` : ''}`;
  const total: Tally = {};
  let endMs = performance.now() + seconds * 1000;
  let finished = 0;
  let failed = 0;
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => (endMs = 0));

  await explore({
    ...{ sharded, bug, workers, from },
    goesOn: (started) => started < seeds && performance.now() < endMs,
    onVerdict(seed, { failure, tally }) {
      finished++;
      addTally(total, tally);
      if (finished % PROGRESS_SEEDS === 0) console.log(`${finished} seeds so far, ${failed} failed.`);
      if (!failure) return;
      failed++;
      process.exitCode = 1;
      console.log(`${failure}\n  Replay: make sim ARGS="${flags}--seed ${seed}"`);
    },
  });
  const counts = Object.entries(total).flatMap(([what, count]) => (count > 0 ? `${Math.round(count)} ${what}` : []));
  console.log(`${finished} seeds from ${from}, ${failed} failed.\nIn all: ${counts.join(', ')}.`);
}

await (options.seed === undefined ? search() : replay(options.seed));
