import { inspect, isDeepStrictEqual } from 'node:util';
import { Random } from '../../support/random.ts';
import { contentsOf, type Endpoint } from './contents.ts';
import { type Arguments, Dice, type Family, type Step } from './family.ts';
import { isError, type Plain, toPlain } from './plain.ts';

const GARBLED_SHARE = 0.12;
const JUNK = ['', 'junk', '-1', '1.5', ' 1', '+1', 'nan', '(', '9223372036854775808', '-9223372036854775809'];
/** Further apart than this, two deadlines were not the same request made a moment apart. */
const EXPIRY_SLACK_MS = 20_000;

export interface Run {
  velo: Endpoint;
  redis: Endpoint;
  families: readonly Family[];
  seed: number;
  steps: number;
  /** Shown each request that Velo carried out, with its generator's name. */
  onSuccess?(command: string, args: string[]): void;
}

const flatten = (args: Arguments): string[] => (args as unknown[]).flat(Infinity).map(String);
const show = (value: unknown) =>
  inspect(value, { depth: 6, maxArrayLength: 30, maxStringLength: 120, breakLength: 160 });

/** Empties both stores, sends both the same random requests, and throws at the first difference. */
export async function runDifferential(run: Run) {
  const dice = new Dice(new Random(run.seed));
  const generators = run.families.flatMap((family) => Object.entries(family.generators));
  const setUp = [['SELECT', 0], ['FLUSHALL'], ...run.families.flatMap((family) => family.populate?.(dice) ?? [])];
  for (const args of setUp) await compareStep(run, { args });

  for (let count = 0; count < run.steps; count++) {
    const [command, generate] = dice.random.pick(generators);
    const generated = generate(dice);
    const step = 'args' in generated ? generated : { args: garble(flatten(generated), dice.random) };
    if (!isError(await compareStep(run, step))) run.onSuccess?.(command, flatten(step.args));
  }
  expectSameContents(await contentsOf(run.velo), await contentsOf(run.redis));
}

/** Now and then, makes a request invalid by dropping, adding or spoiling an argument. */
function garble(args: string[], random: Random): string[] {
  if (!random.chance(GARBLED_SHARE)) return args;
  const at = random.int(1, args.length);
  return random.pick([
    args.slice(0, at),
    args.toSpliced(at, 1, random.pick(JUNK)),
    [...args, random.pick(JUNK)],
    args.map((arg, index) => (index === 0 || /^[A-Z]+$/.test(arg) ? arg.toLowerCase() : arg)),
  ]);
}

async function compareStep(run: Run, step: Step): Promise<Plain> {
  const askRedis = async (...args: Arguments) => toPlain(await run.redis.send(flatten(args)));
  const request = flatten(step.args);
  const answer = run.velo.send(request).then(toPlain);
  if (step.mirror && !isError(await answer)) {
    await step.mirror(await answer, askRedis, async (...args) => toPlain(await run.velo.send(flatten(args))));
    return answer;
  }

  const replies = await Promise.all([answer, askRedis(request)]);
  const [velo, redis] = replies.map((reply) => (step.normalize && !isError(reply) ? step.normalize(reply) : reply));
  if (!isDeepStrictEqual(velo, redis)) {
    throw new Error(`Seed ${run.seed}: ${show(request)}\n  Velo:  ${show(velo)}\n  Redis: ${show(redis)}`);
  }
  return answer;
}

function expectSameContents(velo: Record<string, Plain>, redis: Record<string, Plain>) {
  for (const [name, entry] of Object.entries(velo)) {
    const [ours, theirs] = [entry, redis[name]] as { expiresAt?: number }[];
    if (Math.abs(Number(ours.expiresAt) - Number(theirs?.expiresAt)) < EXPIRY_SLACK_MS)
      ours.expiresAt = theirs.expiresAt;
  }
  expect(velo).toEqual(redis);
}
