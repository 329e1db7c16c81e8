#!/usr/bin/env node
import { basename } from 'node:path';
import { Command } from 'commander';
import { VERSION } from '../src/spec/version.ts';
import { addAgent } from './commands/agent.ts';
import { addExport } from './commands/export.ts';
import { addImport } from './commands/import.ts';
import { addPromote } from './commands/promote.ts';
import { addPrompt } from './commands/prompt.ts';
import { addReplace } from './commands/replace.ts';
import { addReport } from './commands/report.ts';
import { addRestart } from './commands/restart.ts';
import { addStatus } from './commands/status.ts';
import { addSwitchover } from './commands/switchover.ts';
import { addUp } from './commands/up.ts';
import { addVerify } from './commands/verify.ts';
import { printable } from './terminal.ts';

const commands = [
  addUp,
  addStatus,
  addPrompt,
  addImport,
  addExport,
  addSwitchover,
  addRestart,
  addVerify,
  addReplace,
  addPromote,
  addReport,
  addAgent,
];

const program = new Command(basename(process.argv[1]) === 'kubectl-velo' ? 'kubectl velo' : 'velo')
  .description('Run and operate Velo: a Redis-protocol store that keeps its data on disk.')
  .version(VERSION)
  .showHelpAfterError('Add --help to see how it is used.');
for (const add of commands) add(program);

// As in `velo status | head -1`: whoever was reading has seen enough.
process.stdout.on('error', () => process.exit());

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
