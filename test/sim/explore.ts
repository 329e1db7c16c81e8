import { type ChildProcess, fork } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { BUGS, type Bug } from './planted-bugs.ts';
import type { Job, Verdict } from './worker.ts';

/**
 * All that a seed makes dies with it. So collect seldom, and keep the shapes that compiled code depends on, which Node 20
 * does only while it marks incrementally.
 */
const V8_FLAGS = [
  '--min-semi-space-size=16',
  '--initial-old-space-size=256',
  '--single-threaded-gc',
  '--retain-maps-for-n-gc=1000',
];

export interface Exploration extends Omit<Job, 'seed'> {
  readonly from: number;
  /** Asked before each seed is started. */
  readonly goesOn: (started: number) => boolean;
  readonly onVerdict: (seed: number, verdict: Verdict) => void;
  readonly workers?: number;
}

/** Runs consecutive seeds in worker processes, from a bundle: that is much faster than under jest or tsx. */
export async function explore({ from, goesOn, onVerdict, workers = 1, ...job }: Exploration) {
  mkdirSync('build', { recursive: true });
  const directory = mkdtempSync('build/sim-');
  const program = join(directory, 'worker.mjs');
  const execArgv = job.verbose ? ['--enable-source-maps'] : V8_FLAGS;
  let started = 0;

  const work = async () => {
    let worker: ChildProcess | undefined;
    while (goesOn(started)) {
      const seed = from + started++;
      if (!worker?.connected) worker = fork(program, { execArgv });
      onVerdict(seed, await ask(worker, { ...job, seed }));
    }
    worker?.kill();
  };
  try {
    await bundle(program, job.bug && BUGS[job.bug]);
    await Promise.all(Array.from({ length: workers }, work));
  } finally {
    rmSync(directory, { recursive: true });
  }
}

function ask(worker: ChildProcess, job: Job) {
  return new Promise<Verdict>((settle) => {
    const onExit = () => settle({ failure: `Seed ${job.seed}: the worker died`, tally: {} });
    worker.once('exit', onExit).once('message', (verdict: Verdict) => {
      worker.off('exit', onExit);
      settle(verdict);
    });
    worker.send(job);
  });
}

function bundle(outfile: string, bug: Bug | undefined) {
  return build({
    entryPoints: ['test/sim/worker.ts'],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    sourcemap: true,
    plugins: bug ? [plant(bug)] : [],
  });
}

function plant({ edit: [file, text, replacement] }: Bug): Plugin {
  const path = resolve('src', file);
  const source = readFileSync(path, 'utf8');
  if (!source.includes(text)) throw new Error(`The bug cannot be planted: src/${file} no longer holds "${text}".`);
  const edited = { contents: source.replace(text, replacement), loader: 'ts' } as const;
  return {
    name: 'plant',
    setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, (loading) => (loading.path === path ? edited : undefined)),
  };
}
