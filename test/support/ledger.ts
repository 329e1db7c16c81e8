import { setTimeout as sleep } from 'node:timers/promises';
import type { RespClient } from '../../src/resp/client.ts';
import { ReplyError } from '../../src/resp/reply.ts';
import { waitFor } from './wait.ts';

const PAUSE_MS = 5;
/** A writer gives a connection up after this long, as an application with a timeout would. */
const PATIENCE_MS = 1500;
const KEYS_PER_READ = 500;

/** Writes new keys for as long as it runs, and remembers each write that was acknowledged. It never resends. */
export class Ledger {
  readonly acknowledged: string[] = [];
  private next = 0;
  private running = true;
  private readonly writers: Promise<void>[];

  constructor(
    private readonly connect: () => Promise<RespClient>,
    private readonly prefix = 'ledger',
    writers = 3,
  ) {
    this.writers = Array.from({ length: writers }, () => this.keepWriting());
  }

  /** Waits until this many more writes have been acknowledged. */
  async progress(count = 20) {
    const goal = this.acknowledged.length + count;
    await waitFor(`${count} more acknowledged writes`, () => this.acknowledged.length >= goal);
  }

  async stop() {
    this.running = false;
    await Promise.all(this.writers);
  }

  /** The acknowledged keys that `client` does not find with their values. */
  async missingFrom(client: RespClient) {
    const keys = [...this.acknowledged];
    const missing: string[] = [];
    for (let start = 0; start < keys.length; start += KEYS_PER_READ) {
      const batch = keys.slice(start, start + KEYS_PER_READ);
      const values = (await client.call('MGET', ...batch)) as unknown[];
      missing.push(...batch.filter((key, index) => values[index] !== valueOf(key)));
    }
    return missing;
  }

  private async keepWriting() {
    while (this.running) {
      const client = await this.connect().catch(() => undefined);
      while (client && this.running && (await this.write(client))) await sleep(PAUSE_MS);
      client?.close();
      await sleep(10 * PAUSE_MS);
    }
  }

  private async write(client: RespClient) {
    const key = `${this.prefix}:${this.next++}`;
    const timeout = setTimeout(() => client.close(), PATIENCE_MS);
    const reply = await client.send(['SET', key, valueOf(key)]).catch(() => undefined);
    clearTimeout(timeout);
    if (reply === undefined || reply instanceof ReplyError) return false;
    this.acknowledged.push(key);
    return true;
  }
}

function valueOf(key: string) {
  return `the value of ${key} `.repeat(5);
}
