import { Redis, type RedisOptions } from 'ioredis';
import { createClient } from 'redis';
import { Counter } from './counter.ts';
import { spreadKeys } from './shard-keys.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
  readonly password?: string;
}

/** Counts with ioredis and node-redis on their defaults, one command at a time and in transactions over three shards. */
export class StockClients {
  private readonly events: string[] = [];
  private readonly counters: Counter[] = [];
  private readonly closers: (() => void)[] = [];

  constructor(
    private readonly address: Address,
    private readonly pauseMs = 5,
  ) {}

  /** With `options` that rule a handoff out, it may be disconnected. */
  async addIoredis(options?: RedisOptions) {
    const client = new Redis({ ...this.address, ...options });
    this.closers.push(() => client.disconnect());
    for (const event of options ? ['error'] : ['error', 'close']) client.on(event, this.note(`ioredis ${event}`));
    await this.count(
      (key) => client.incr(key),
      async (keys) => (await client.multi(keys.map((key) => ['incr', key])).exec())!.map(([, count]) => count),
    );
  }

  async addNodeRedis() {
    const { host, port, password } = this.address;
    const client = createClient({ url: `redis://${host}:${port}`, password }).on('error', this.note('node-redis'));
    this.closers.push(() => client.destroy());
    await client.connect();
    await this.count(
      (key) => client.incr(key),
      ([first, second, third]) => client.multi().incr(first).incr(second).incr(third).exec(),
    );
  }

  /** Checks that all still count, and that none has seen an error, a closed connection, or a count out of turn. */
  async expectUndisturbed() {
    await Promise.all(this.counters.map((counter) => counter.progress(3)));
    expect([...this.events, ...this.counters.flatMap(({ surprises }) => surprises)]).toEqual([]);
  }

  async stop() {
    await Promise.all(this.counters.map((counter) => counter.stop()));
    for (const close of this.closers) close();
  }

  private note(what: string) {
    return (detail?: unknown) => this.events.push(`${what}: ${detail}`);
  }

  private async count(single: (key: string) => Promise<unknown>, spanning: (keys: string[]) => Promise<unknown[]>) {
    const stem = `stock-${process.pid}-${Date.now()}-${this.closers.length}`;
    const keys = spreadKeys(stem);
    const counters = [
      new Counter(() => single(stem), this.pauseMs),
      new Counter(async () => [...new Set(await spanning(keys))].join(), this.pauseMs),
    ];
    this.counters.push(...counters);
    await counters[0].progress(1);
  }
}
