import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import type { Command } from 'commander';
import { AGENT_PROGRAM } from '../agent-program.ts';

export function addAgent(program: Command): void {
  program
    .command('agent')
    .description('run one member, such as a follower beside an application')
    .argument('[flags...]', 'see `velo agent --help`')
    .helpOption(false)
    .allowUnknownOption()
    .action(runAgent);
}

async function runAgent(flags: string[]): Promise<void> {
  // The agent exits when the IPC channel closes, so killing this process ends it too.
  const agent = spawn(process.execPath, [AGENT_PROGRAM, ...flags], { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => agent.kill(signal));
  const [code, signal] = (await once(agent, 'exit')) as [number | null, NodeJS.Signals];
  process.exitCode = code ?? 128 + constants.signals[signal];
}
