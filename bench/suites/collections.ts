import type { RespClient } from '../../src/resp/client.ts';
import { LocalCluster } from '../../test/support/local-cluster.ts';
import { alternate, type Row, type Scale, type Suite } from '../suite.ts';

const SMALL = 100;
const LARGE = 1_000_000;
const REQUESTS = 5000;
const FILL_BATCH = 5000;

type Request = readonly (string | number)[];

interface Operation {
  readonly name: string;
  readonly kind: string;
  request(key: string, index: number): Request;
  /** Run after it and not timed, to keep the collection at its size. */
  undo?(key: string, index: number): Request;
}

const FILL: Readonly<Record<string, (key: string, index: number) => Request>> = {
  hash: (key, index) => ['HSET', key, `field:${index}`, `value:${index}`],
  set: (key, index) => ['SADD', key, `member:${index}`],
  zset: (key, index) => ['ZADD', key, index, `member:${index}`],
  list: (key, index) => ['LPUSH', key, `item:${index}`],
  stream: (key, index) => ['XADD', key, '*', 'field', index],
};

const OPERATIONS: readonly Operation[] = [
  { name: 'HSET', kind: 'hash', request: (key, index) => ['HSET', key, `field:${index}`, Math.random()] },
  { name: 'HGET', kind: 'hash', request: (key, index) => ['HGET', key, `field:${index}`] },
  {
    name: 'SADD',
    kind: 'set',
    request: (key, index) => ['SADD', key, `member:${index}+`],
    undo: (key, index) => ['SREM', key, `member:${index}+`],
  },
  { name: 'ZADD', kind: 'zset', request: (key, index) => ['ZADD', key, index + Math.random(), `member:${index}`] },
  { name: 'ZRANK', kind: 'zset', request: (key, index) => ['ZRANK', key, `member:${index}`] },
  { name: 'ZRANGE of 10', kind: 'zset', request: (key, index) => ['ZRANGE', key, index, index + 9] },
  { name: 'LPUSH', kind: 'list', request: FILL.list, undo: (key) => ['LPOP', key] },
  { name: 'LPOP', kind: 'list', request: (key) => ['LPOP', key], undo: FILL.list },
  { name: 'LINDEX', kind: 'list', request: (key, index) => ['LINDEX', key, index] },
  { name: 'XADD', kind: 'stream', request: FILL.stream, undo: (key) => ['XTRIM', key, 'MAXLEN', key.split(':')[1]] },
];

async function fill(client: RespClient, kind: string, size: number): Promise<void> {
  for (let start = 0; start < size; start += FILL_BATCH) {
    const indexes = Array.from({ length: Math.min(FILL_BATCH, size - start) }, (_, offset) => start + offset);
    await Promise.all(indexes.map((index) => client.call(...FILL[kind](`${kind}:${size}`, index))));
  }
}

/** Microseconds per request at uniformly random elements, one request at a time. */
async function costOf(client: RespClient, operation: Operation, size: number): Promise<number> {
  const key = `${operation.kind}:${size}`;
  let totalMs = 0;
  for (let count = 0; count < REQUESTS; count++) {
    const index = Math.floor(Math.random() * (size - 10));
    const started = performance.now();
    await client.call(...operation.request(key, index));
    totalMs += performance.now() - started;
    if (operation.undo) await client.call(...operation.undo(key, index));
  }
  return (totalMs * 1000) / REQUESTS;
}

export const collections: Suite = {
  name: 'collections',
  async *run(scale: Scale): AsyncIterable<Row> {
    const cluster = await LocalCluster.start({ replicas: 1, durability: 'async' });
    try {
      const client = await cluster.connect();
      for (const kind of Object.keys(FILL)) for (const size of [SMALL, LARGE]) await fill(client, kind, size);

      for (const operation of OPERATIONS) {
        const figures = await alternate(
          scale.rounds,
          () => costOf(client, operation, LARGE),
          () => costOf(client, operation, SMALL),
        );
        const measure = `${operation.name} on 1M elements`;
        yield { measure, unit: 'µs', ...figures, peerName: 'Velo, on 100', target: { on: 'ratio', atMost: 3 } };
      }

      for (const request of [['DEL', `zset:${LARGE}`], ['FLUSHALL']]) {
        const started = performance.now();
        await client.call(...request);
        yield { measure: `${request[0]} of 1M elements or more`, unit: 'ms', velo: performance.now() - started };
      }
    } finally {
      await cluster.stop();
    }
  },
};
