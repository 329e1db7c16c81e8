// Compiles each program into a few files under dist/. Loading some hundreds of modules one by one would double the
// time that an agent takes to start, and cost it 10 MB for good.
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';

/** Each program's entry points: its own, and those of its threads. */
const programs = {
  agent: { main: 'agent/main.ts', 'pulse-thread': 'agent/pulse-thread.ts', worker: 'src/storage/background/worker.ts' },
  cli: { main: 'cli/main.ts' },
  operator: { main: 'operator/main.ts' },
};

/** Leaves unchanged files alone, since a cluster may be running from them, and starting agents. */
function replaceFiles(directory, files) {
  fs.mkdirSync(directory, { recursive: true });
  const stale = new Set(fs.readdirSync(directory).map((name) => path.resolve(directory, name)));
  for (const file of files) {
    if (stale.delete(file.path) && fs.readFileSync(file.path).equals(file.contents)) continue;
    fs.writeFileSync(file.path, file.contents, { mode: file.text.startsWith('#!') ? 0o755 : 0o644 });
  }
  for (const file of stale) fs.rmSync(file, { recursive: true });
}

for (const [name, entryPoints] of Object.entries(programs)) {
  const { outputFiles } = await build({
    entryPoints,
    outdir: `dist/${name}`,
    bundle: true,
    splitting: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'node20',
    write: false,
  });
  replaceFiles(`dist/${name}`, outputFiles);
}
