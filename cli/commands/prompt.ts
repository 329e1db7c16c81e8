import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { fromText } from '../../src/io/bytes.ts';
import type { RespClient } from '../../src/resp/client.ts';
import { splitWords } from '../../src/resp/inline.ts';
import { ReplyError } from '../../src/resp/reply.ts';
import { clusterCommand } from '../aim.ts';
import { openClient } from '../client.ts';
import type { Cluster } from '../cluster.ts';
import { formatReply } from '../reply-text.ts';
import { print } from '../terminal.ts';
import { UserError } from '../user-error.ts';

/** After these, the server keeps talking. */
const STREAMING_COMMAND = /^([ps]?subscribe|monitor)$/i;

interface PromptOptions {
  readonly member?: string;
  readonly execute?: string;
}

export function addPrompt(program: Command): void {
  clusterCommand(program, 'cli', prompt)
    .description('open a Redis prompt, already authenticated')
    .option('--member <member>', "read this member's own copy")
    .option('-e, --execute <command>', 'run one command, and exit');
}

async function prompt(cluster: Cluster, { member, execute }: PromptOptions): Promise<void> {
  let client = await openSession(cluster, member);
  if (execute !== undefined) return run(client, execute, false);

  const interactive = process.stdin.isTTY === true;
  const output = interactive ? process.stdout : undefined;
  const lines = createInterface({ input: process.stdin, output, prompt: `${member ?? cluster.name}> ` });
  lines.on('SIGINT', () => process.exit(130)).prompt();
  for await (const line of lines) {
    if (/^\s*(exit|quit)\s*$/i.test(line)) break;
    try {
      await run(client, line, interactive);
    } catch (error) {
      // A script must not go on in a session that has lost its database and transaction.
      if (!interactive) throw error;
      print(`${(error as Error).message}. Starting a new session.`);
      client = await openSession(cluster, member);
    }
    if (interactive) lines.prompt();
  }
}

async function run(client: RespClient, line: string, interactive: boolean): Promise<void> {
  const args = splitWords(fromText(line));
  if (args?.length === 0) return;

  const reply =
    args === undefined ? new ReplyError('unbalanced quotes') : await client.send(args).catch(connectionLost);
  print(formatReply(reply));
  if (reply instanceof ReplyError) {
    if (!interactive) process.exitCode = 1;
  } else if (STREAMING_COMMAND.test(args?.[0] ?? '')) {
    await client.closed;
    throw new UserError('the connection closed');
  }
}

function connectionLost(cause: Error): never {
  throw new UserError(`${cause.message}, so the command may or may not have run`, { cause });
}

async function openSession(cluster: Cluster, member: string | undefined): Promise<RespClient> {
  const client = await openClient(cluster, member);
  // Deferred, so that a message is never shown ahead of the reply that came just before it.
  client.onPush = (reply) => setImmediate(() => print(formatReply(reply)));
  return client;
}
