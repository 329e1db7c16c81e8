import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { RespClient } from '../../src/resp/client.ts';
import { ReplyError } from '../../src/resp/reply.ts';
import type { Random } from '../support/random.ts';

const PATIENCE_MS = 4000;
const LIVE_KEYS = 4;
/** Keys are retired in turn, since the cost of checking one grows steeply with its writes of unknown fate. */
const OPERATIONS_PER_KEY = 150;

export interface Operation {
  key: string;
  kind: 'get' | 'set' | 'append' | 'swap';
  argument?: string;
  start: number;
  end?: number;
  result?: string;
}

const nowMicros = () => Math.round(performance.now() * 1000);

function requestOf({ key, kind, argument = '' }: Operation) {
  if (kind === 'get') return ['GET', key];
  return kind === 'append' ? ['APPEND', key, argument] : ['SET', key, argument, ...(kind === 'swap' ? ['GET'] : [])];
}

/** Clients that never resend, and the record of all that they asked and were told. */
export class History {
  readonly operations: Operation[] = [];
  answered = 0;
  private started = 0;
  private running = true;
  private readonly clients: Promise<void>[] = [];

  constructor(private readonly random: Random) {}

  addClient(port: number, kinds: Operation['kind'][]) {
    this.clients.push(this.runClient(port, kinds));
  }

  abandon() {
    this.running = false;
  }

  /** Stops the clients, then reads every key once more, so that a write lost at any time shows. */
  async finish(client: RespClient) {
    this.abandon();
    await Promise.all(this.clients);
    for (const key of new Set(this.operations.map((operation) => operation.key))) {
      if (!(await this.perform(client, { key, kind: 'get', start: nowMicros() })))
        throw new Error(`cannot read ${key}`);
    }
  }

  private async runClient(port: number, kinds: Operation['kind'][]) {
    while (this.running) {
      const client = await RespClient.connect({ host: '127.0.0.1', port }).catch(() => undefined);
      while (client && this.running && (await this.perform(client, this.choose(kinds))))
        await sleep(this.random.int(0, 15));
      client?.close();
      await sleep(100);
    }
  }

  private choose(kinds: Operation['kind'][]): Operation {
    const key = `key:${Math.floor(this.started / OPERATIONS_PER_KEY) + this.random.int(1, LIVE_KEYS)}`;
    return { key, kind: this.random.pick(kinds), argument: `${this.started++},`, start: nowMicros() };
  }

  /** Returns whether the connection is still good. An error reply promises that nothing happened, so it is left out. */
  private async perform(client: RespClient, operation: Operation) {
    const timeout = setTimeout(() => client.close(), PATIENCE_MS);
    const reply = await client.send(requestOf(operation)).catch(() => undefined);
    clearTimeout(timeout);
    if (reply instanceof ReplyError) return false;

    if (reply !== undefined) {
      Object.assign(operation, { end: nowMicros(), result: String(reply ?? '') });
      this.answered++;
    }
    if (reply !== undefined || operation.kind !== 'get') this.operations.push(operation);
    return reply !== undefined;
  }
}

/** Porcupine's verdict on each key that is not linearizable. */
export function violationsIn(operations: Operation[]) {
  return new Promise<string[]>((resolve, reject) => {
    const checker = execFile('build/chaos-checker', (error, stdout) =>
      error && !stdout ? reject(error) : resolve(stdout.split('\n').filter(Boolean)),
    );
    checker.stdin?.end(operations.map((operation) => JSON.stringify(operation)).join('\n'));
  });
}
