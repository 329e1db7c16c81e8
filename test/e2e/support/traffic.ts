import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis, RedisOptions } from 'ioredis';
import { Ledger } from '../../support/ledger.ts';
import type { DeployedCluster } from './deployed-cluster.ts';
import { eventually } from './kubernetes.ts';

const PAUSE_MS = 10;

/** A ledger that writes through the cluster's Service with ioredis, and gives a silent connection up. */
export class ServiceLedger extends Ledger {
  constructor(private readonly cluster: DeployedCluster) {
    const options = { lazyConnect: true, retryStrategy: null, connectTimeout: 1000, commandTimeout: 2000 };
    const connect = async () => {
      const client = await cluster.connect(options);
      await client.connect();
      return asLedgerClient(client);
    };
    super(connect, `ledger-${Date.now()}`, 2);
    cluster.onRemove(() => this.stop());
  }

  /** Checks that writes go on, and that every member has each one that was acknowledged. */
  async expectNothingLost() {
    await this.progress();
    await this.stop();
    for (const { name } of (await this.cluster.shard()).members) {
      expect(await this.missingFrom(asLedgerClient(await this.cluster.connectTo(name)))).toEqual([]);
    }
  }
}

function asLedgerClient(client: Redis) {
  const send = ([name, ...args]: string[]) => client.call(name, ...args);
  return { send, call: (...command: string[]) => send(command), close: () => client.disconnect() } as never;
}

/** Counts with INCR on one long-lived ioredis client, which resends what a closed connection left unanswered. */
export class Counter {
  private readonly key = `counter-${Date.now()}`;
  private readonly errors: string[] = [];
  private readonly counting: Promise<void>;
  private count = 0;
  private running = true;

  private constructor(private readonly client: Redis) {
    client.on('error', (error) => this.errors.push(String(error)));
    this.counting = this.keepCounting();
  }

  static async start(cluster: DeployedCluster, options: RedisOptions = {}) {
    // The Service takes a moment to reach every node after the cluster says that it is ready.
    await (await cluster.connect(options)).ping();
    const counter = new Counter(await cluster.connect(options));
    cluster.onRemove(() => (counter.running = false));
    await counter.progress();
    return counter;
  }

  /** Checks that the client saw no error, and that no increment was lost or repeated. */
  async expectExact() {
    await this.progress();
    this.running = false;
    await this.counting;
    expect(this.errors).toEqual([]);
    expect(Number(await this.client.get(this.key))).toBe(this.count);
  }

  private progress() {
    const goal = this.count + 10;
    return eventually('the count to rise', () => this.count >= goal);
  }

  private async keepCounting() {
    while (this.running && this.client.status !== 'end') {
      await this.client.incr(this.key).then(
        () => this.count++,
        (error) => this.errors.push(String(error)),
      );
      await sleep(PAUSE_MS);
    }
  }
}
