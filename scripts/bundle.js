// Compiles each program into a few files under dist/. Loading some hundreds of modules one by one would double the
// time that an agent takes to start, and cost it 10 MB for good.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

/** Each program's entry points: its own, and those of its threads. */
const programs = {
  agent: { main: 'agent/main.ts', 'pulse-thread': 'agent/pulse-thread.ts', worker: 'src/storage/background/worker.ts' },
  cli: { main: 'cli/main.ts' },
  operator: { main: 'operator/main.ts' },
};

rmSync('dist', { recursive: true, force: true });
for (const [name, entryPoints] of Object.entries(programs)) {
  await build({
    entryPoints,
    outdir: `dist/${name}`,
    bundle: true,
    splitting: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'node20',
  });
}
