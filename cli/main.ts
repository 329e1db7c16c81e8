#!/usr/bin/env node
import { basename } from 'node:path';
import { Command } from 'commander';
import { VERSION } from '../src/spec/version.ts';
import { printable } from './terminal.ts';

/** In the order of the help. Only the one that is asked for is loaded, which halves the time that most take. */
const commands: Readonly<Record<string, () => Promise<(program: Command) => void>>> = {
  up: async () => (await import('./commands/up.ts')).addUp,
  status: async () => (await import('./commands/status.ts')).addStatus,
  cli: async () => (await import('./commands/prompt.ts')).addPrompt,
  import: async () => (await import('./commands/import.ts')).addImport,
  export: async () => (await import('./commands/export.ts')).addExport,
  backup: async () => (await import('./commands/backup.ts')).addBackup,
  restore: async () => (await import('./commands/restore.ts')).addRestore,
  log: async () => (await import('./commands/log.ts')).addLog,
  switchover: async () => (await import('./commands/switchover.ts')).addSwitchover,
  restart: async () => (await import('./commands/restart.ts')).addRestart,
  verify: async () => (await import('./commands/verify.ts')).addVerify,
  replace: async () => (await import('./commands/replace.ts')).addReplace,
  promote: async () => (await import('./commands/promote.ts')).addPromote,
  report: async () => (await import('./commands/report.ts')).addReport,
  agent: async () => (await import('./commands/agent.ts')).addAgent,
};

const program = new Command(basename(process.argv[1]) === 'kubectl-velo' ? 'kubectl velo' : 'velo')
  .description('Run and operate Velo: a Redis-protocol store that keeps its data on disk.')
  .version(VERSION)
  .showHelpAfterError('Add --help to see how it is used.');
const asked = process.argv[2];
for (const load of Object.hasOwn(commands, asked) ? [commands[asked]] : Object.values(commands))
  (await load())(program);

// As in `velo status | head -1`: whoever was reading has seen enough. A full disk must not end `velo up`.
process.stdout.on('error', ({ code }: NodeJS.ErrnoException) =>
  code === 'EPIPE' ? process.exit() : (process.exitCode = 1),
);

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`error: ${printable(explain(error))}\n`);
  process.exitCode = 1;
}
process.stdout.write('', () => process.exit());

/** These kinds of error are faults in Velo, for which a stack helps. Any other says all there is in its message. */
function explain(error: unknown): string {
  const isFault = [TypeError, RangeError, ReferenceError].some((kind) => error instanceof kind);
  return (isFault ? (error as Error).stack : (error as Error).message) ?? String(error);
}
