import { parseArgs } from 'node:util';
import { simulateShards } from './sharded/simulation.ts';
import { simulate as simulateShard } from './simulation.ts';

const { values } = parseArgs({
  options: {
    seed: { type: 'string' },
    from: { type: 'string' },
    seeds: { type: 'string' },
    seconds: { type: 'string' },
    sharded: { type: 'boolean' },
  },
});
const simulate = values.sharded ? simulateShards : simulateShard;

function wholeNumber(name: keyof typeof values, fallback: number) {
  const value = Number(values[name] ?? fallback);
  if (value === Infinity || (Number.isInteger(value) && value >= 0)) return value;
  console.error(`--${name} must be a whole number, not ${values[name]}.`);
  process.exit(2);
}

async function replay(seed: number) {
  try {
    const { cluster } = await simulate({ seed });
    console.log(`${cluster.story.join('\n')}\nSeed ${seed} passed.`);
  } catch (error) {
    const { story, stack } = error as Error & { story: string[] };
    console.log(`${story.join('\n')}\n${stack}`);
    process.exitCode = 1;
  }
}

async function explore(from: number, count: number, seconds: number) {
  const startedAt = performance.now();
  let seed = from;
  let failures = 0;
  const tally = {
    'Leading epoch': 0,
    'Dropping entries': 0,
    'Starting a full sync': 0,
    'Resuming the full sync': 0,
    Repairing: 0,
    'Moved slots': 0,
    'was held up': 0,
  };
  process.on('exit', () => {
    const [epochs, tails, syncs, resumed, repairs, moves, heldUp] = Object.values(tally);
    console.log(`${seed - from} seeds from ${from}, ${failures} failed.`);
    console.log(
      `They had ${epochs} primaries, ${tails} dropped tails, ${syncs} full syncs, ${resumed} resumed ones and ${repairs} repairs.`,
    );
    if (values.sharded) console.log(`Slots moved ${moves} times, and were held up ${heldUp} times.`);
  });
  process.on('SIGINT', () => process.exit(1));

  for (; seed - from < count && performance.now() - startedAt < seconds * 1000; seed++) {
    try {
      const { story } = (await simulate({ seed })).cluster;
      for (const text of Object.keys(tally)) tally[text] += story.filter((line) => line.includes(text)).length;
    } catch (error) {
      console.log(
        `${(error as Error).message.split('\n')[0]}\n  Replay: make sim ARGS="${values.sharded ? '--sharded ' : ''}--seed ${seed}"`,
      );
      failures++;
      process.exitCode = 1;
    }
    await new Promise(setImmediate);
  }
}

if (values.seed !== undefined) {
  await replay(wholeNumber('seed', 0));
} else {
  const seconds = wholeNumber('seconds', values.seeds === undefined ? 60 : Infinity);
  await explore(wholeNumber('from', Math.floor(Math.random() * 1e9)), wholeNumber('seeds', Infinity), seconds);
}
