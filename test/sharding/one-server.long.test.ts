import type { RespClient } from '../../src/resp/client.ts';
import { encodeRequest } from '../../src/resp/encoder.ts';
import { Aggregate, NULL_ARRAY, OK } from '../../src/resp/reply.ts';
import { MAX_SPANNING_BYTES } from '../../src/sharding/transactions/protocol.ts';
import { LocalCluster } from '../support/local-cluster.ts';
import { keyOn, spreadKeys } from '../support/shard-keys.ts';
import { waitFor } from '../support/wait.ts';

let cluster: LocalCluster;
let client: RespClient;

const connectTo = async (shard, port = 'port') => cluster.connect((await cluster.primary(shard))[port]);
const range = (length) => Array.from({ length }, (_, index) => index);

function collectPushes(listener: RespClient) {
  const pushes: unknown[] = [];
  listener.onPush = (push) => pushes.push(push instanceof Aggregate ? push.items : push);
  return pushes;
}

async function transact(sender: RespClient, ...requests) {
  await sender.call('MULTI');
  for (const request of requests) await sender.call(...request);
  return sender.call('EXEC');
}

async function untilBlocked(shard, count = 1) {
  const observer = await connectTo(shard);
  await waitFor('a blocked client', async () =>
    String(await observer.call('INFO', 'clients')).includes(`blocked_clients:${count}`),
  );
}

beforeAll(async () => (cluster = await LocalCluster.start({ shards: 3, replicas: 1 })));
afterAll(() => cluster?.stop());
beforeEach(async () => {
  client = await connectTo(1);
  await client.call('FLUSHALL');
});

describe('requests for one key', () => {
  test('are stored on their own shard, and answered in order', async () => {
    const keys = spreadKeys('n');
    const replies = await Promise.all(range(3000).map((index) => client.call('INCR', keys[index % 3])));
    expect(replies).toEqual(range(3000).map((index) => Math.floor(index / 3) + 1));
    for (const shard of range(3))
      expect(await (await connectTo(shard, 'readPort')).call('KEYS', '*')).toEqual([keys[shard]]);
  });

  test('follow a SELECT in the middle of a pipeline', async () => {
    const key = keyOn(2, 'k');
    const requests = [
      ['SET', key, 'zero'],
      ['SELECT', 3],
      ['SET', key, 'three'],
      ['GET', key],
      ['SELECT', 0],
      ['GET', key],
    ];
    expect(await Promise.all(requests.map((args) => client.call(...args)))).toEqual([OK, OK, OK, 'three', OK, 'zero']);
  });

  test('block on another shard, and time out there', async () => {
    const key = keyOn(0, 'queue');
    expect(await client.call('BLPOP', key, 0.05)).toEqual(NULL_ARRAY);
    const popped = client.call('BLPOP', key, 0);
    await untilBlocked(0);
    await (await connectTo(2)).call('RPUSH', key, 'job');
    expect(await popped).toEqual([key, 'job']);
  });

  test('take nothing for a blocked client that has gone', async () => {
    const key = keyOn(0, 'queue');
    const leaver = await connectTo(1);
    leaver.call('BLPOP', key, 0).catch(() => undefined);
    await untilBlocked(0);
    leaver.close();
    await untilBlocked(0, 0);
    await client.call('RPUSH', key, 'job');
    expect(await client.call('LLEN', key)).toBe(1);
  });

  test('are read, and not written, through the read port of any shard', async () => {
    const keys = spreadKeys('k');
    await client.call('MSET', ...keys.flatMap((key) => [key, key]));
    const reader = await connectTo(0, 'readPort');
    expect(await reader.call('GET', keys[2])).toBe(keys[2]);
    expect(await reader.call('MGET', ...keys)).toEqual(keys);
    await expect(reader.call('SET', keys[2], 'x')).rejects.toThrow('READONLY');
    await expect(reader.call('EVAL', "return redis.call('set', KEYS[1], 1)", 2, keys[1], keys[2])).rejects.toThrow(
      'READONLY',
    );
  });
});

describe('the whole keyspace', () => {
  test('is listed, counted, swapped and flushed as one', async () => {
    const keys = range(200).map((index) => `key:${index}`);
    await client.call('MSET', ...keys.flatMap((key) => [key, 'v']));
    const scanned: string[] = [];
    let cursor = '0';
    do {
      const [next, page] = (await client.call('SCAN', cursor, 'COUNT', 30)) as [string, string[]];
      scanned.push(...page);
      cursor = next;
    } while (cursor !== '0');
    expect(scanned.toSorted()).toEqual(keys.toSorted());
    expect(((await client.call('KEYS', '*')) as string[]).toSorted()).toEqual(keys.toSorted());
    await waitFor('INFO to count them', async () =>
      String(await client.call('INFO', 'keyspace')).includes('db0:keys=200,'),
    );
    expect(keys).toContain(await client.call('RANDOMKEY'));

    expect(await transact(client, ['DBSIZE'], ['SWAPDB', 0, 1], ['SET', 'new', 1], ['DBSIZE'])).toEqual([
      200,
      OK,
      OK,
      1,
    ]);
    await client.call('SELECT', 1);
    expect(await client.call('DBSIZE')).toBe(200);
    await client.call('FLUSHDB');
    expect(await client.call('DBSIZE')).toBe(0);
  });

  test('is listed inside a transaction, as that has changed it so far', async () => {
    const keys = range(3000).map((index) => `key:${index}`);
    await client.call('MSET', ...keys.flatMap((key) => [key, 1]));
    await client.call('SET', 'expired', 1, 'PXAT', 1);
    const [, , , listed, [, lists], , flushed] = (await transact(
      client,
      ['DEL', keys[0]],
      ['SET', keys[1], 2],
      ['RPUSH', 'made', 'a'],
      ['KEYS', '*'],
      ['SCAN', 0, 'COUNT', 10_000, 'TYPE', 'list'],
      ['SWAPDB', 0, 1],
      ['KEYS', '*'],
      ['SWAPDB', 0, 1],
    )) as [unknown, unknown, unknown, string[], [string, string[]], unknown, string[]];
    const expected = [...keys.slice(1), 'made'].toSorted();
    expect([listed.toSorted(), lists, flushed]).toEqual([expected, ['made'], []]);

    const scanned: string[] = [];
    for (let cursor = ''; cursor !== '0';) {
      const [[next, page]] = (await transact(client, ['SCAN', cursor || 0, 'COUNT', 400])) as [[string, string[]]];
      scanned.push(...page);
      cursor = next;
    }
    expect(scanned.toSorted()).toEqual(expected);
  });

  test('keeps keys with a listed prefix together, so that a script needs not declare them', async () => {
    const script = "for i = 1, 50 do redis.call('set', KEYS[1] .. i, i) end";
    await client.call('EVAL', script, 1, 'bull:mail:');
    expect(await client.call('GET', 'bull:mail:50')).toBe('50');
    await expect(client.call('EVAL', script, 1, 'other:')).rejects.toThrow(/pass it in KEYS.*keyPrefixes/);
  });

  test('lets a script sort by a pattern that a hash tag keeps on its shard', async () => {
    const script = "return redis.call('sort', KEYS[1], 'by', ARGV[1])";
    await client.call('RPUSH', '{t}list', 'a', 'b');
    await client.call('MSET', '{t}a', 2, '{t}b', 1);
    expect(await client.call('EVAL', script, 1, '{t}list', '{t}*')).toEqual(['b', 'a']);
    await expect(client.call('EVAL', script, 1, '{t}list', '*{t}')).rejects.toThrow('hash tag');
  });
});

describe("an import's batch", () => {
  const [near, far, third] = spreadKeys('imported');
  const beside = keyOn(0, 'beside');
  const apply = (step, ...requests: string[][]) =>
    client.call('IMPORT', 'APPLY', 'importer', step, 0, 'bookmark', requests.map(encodeRequest).join(''));

  beforeEach(() => client.call('IMPORT', 'BEGIN', 'importer'));
  afterEach(() => client.call('IMPORT', 'FORGET'));

  test('is divided among the shards, and runs once', async () => {
    const batch = [['FLUSHALL'], ['MSET', near, '1', far, '2', third, '3'], ['DEL', third, beside]];
    await apply(1, ...batch, ['RENAME', near, beside]);
    for (const _ of range(2)) await apply(2, ['INCR', far]);
    expect(await client.call('MGET', near, beside, far, third)).toEqual([null, '1', '3', null]);
    expect(await client.call('DBSIZE')).toBe(2);
  });

  test.each([
    ['names', ['RENAME', near, far]],
    ['finds by a pattern', ['SORT', near, 'BY', 'nosort', 'GET', '*', 'STORE', beside]],
    ['makes up in a script', ['EVAL', "redis.call('set', ARGV[1], 'lost')", '1', near, third]],
  ])('stops at a command that %s a key of another shard', async (_how, request) => {
    await apply(1, ['SET', far, 'value'], ['RPUSH', near, far]);
    await expect(apply(2, request)).rejects.toThrow('import into one shard');
  });
});

describe('a command that spans shards', () => {
  test('moves a value with its expiry', async () => {
    const [from, , to] = spreadKeys('hash');
    const fields = range(2000).flatMap((index) => [`field${index}`, `\x00\xff${index}`]);
    await client.call('HSET', from, ...fields);
    await client.call('PEXPIREAT', from, 4e12);
    await client.call('RENAME', from, to);
    expect(await client.call('EXISTS', from)).toBe(0);
    expect(await client.call('HLEN', to)).toBe(2000);
    expect(await client.call('HGET', to, 'field1999')).toBe('\x00\xff1999');
    expect(await client.call('PEXPIRETIME', to)).toBe(4e12);
  });

  test('takes from a value that is too large to be carried whole', async () => {
    const [from, , to] = spreadKeys('list');
    for (const index of range(34)) await client.call('RPUSH', from, ...range(64).map(() => `${index}`.padEnd(16_384)));
    expect(await client.call('LMOVE', from, to, 'RIGHT', 'LEFT')).toMatch(/^33 /);
    await expect(client.call('RENAME', from, to)).rejects.toThrow('hash tag');
    expect(await client.call('LLEN', from)).toBe(34 * 64 - 1);
    expect(await client.call('DEL', from, to)).toBe(2);
  });

  test('deletes more bytes than it could read', async () => {
    const keys = range(140).map((index) => `{${keyOn(0, 'tag')}}${index}`);
    await Promise.all(keys.map((key) => client.call('SET', key, 'x'.repeat(250_000))));
    await expect(client.call('MGET', ...keys, keyOn(2, 'k'))).rejects.toThrow('hash tag');
    expect(await client.call('DEL', ...keys, keyOn(2, 'k'))).toBe(keys.length);
  });

  test('blocks until any of its keys is written', async () => {
    const keys = spreadKeys('queue');
    expect(await client.call('BLPOP', ...keys, 0.05)).toEqual(NULL_ARRAY);
    const moved = client.call('BLMOVE', keys[0], keys[2], 'LEFT', 'LEFT', 0);
    await untilBlocked(1);
    await (await connectTo(2)).call('RPUSH', keys[0], 'job');
    expect(await moved).toBe('job');
    expect(await client.call('LRANGE', keys[2], 0, -1)).toEqual(['job']);
  });

  test.each([0, 1, 2])('fails if a key watched on shard %i has changed, and only then', async (shard) => {
    const keys = spreadKeys('w');
    for (const written of [[keys[0]], [keys[1]], keys]) {
      const requests = written.map((key) => ['SET', key, 'mine']);
      await client.call('WATCH', keys[shard]);
      await (await connectTo(0)).call('SET', keys[shard], 'theirs');
      expect(await transact(client, ...requests)).toEqual(NULL_ARRAY);

      await client.call('WATCH', keys[shard]);
      expect(await transact(client, ...requests)).toEqual(written.map(() => OK));
    }
    await client.call('WATCH', keys[shard]);
    await client.call('UNWATCH');
    await client.call('SET', keys[shard], 'again');
    expect(await transact(client, ['GET', keys[shard]])).toEqual(['again']);
  });

  test('shows no reader half of it, in whatever order the keys are named', async () => {
    const accounts = [...spreadKeys('a'), ...spreadKeys('b')];
    await client.call('MSET', ...accounts.flatMap((key) => [key, 100]));
    const transfer = "redis.call('decr', KEYS[1]); redis.call('incr', KEYS[2])";
    const totals = new Set();
    await Promise.all(
      range(6).map(async (worker) => {
        const own = await connectTo(worker % 3);
        for (const round of range(20)) {
          await own.call('EVAL', transfer, 2, accounts[(worker + round) % 6], accounts[(worker + 2 * round + 1) % 6]);
          totals.add(((await own.call('MGET', ...accounts)) as string[]).reduce((sum, each) => sum + Number(each), 0));
        }
      }),
    );
    expect([...totals]).toEqual([600]);
  });

  test('is refused while a live import holds writes, like any other write', async () => {
    await client.call('IMPORT', 'BEGIN', 'importer');
    await client.call('IMPORT', 'APPLY', 'importer', 1, Date.now(), 'bookmark', '');
    const refusal = await client.call('MSET', ...spreadKeys('k').flatMap((key) => [key, 1])).catch(String);
    await client.call('IMPORT', 'FORGET');
    expect(refusal).toContain('following a Redis server');
  });

  test('refuses what cannot be part of it, and does none of the rest', async () => {
    await client.call('MULTI');
    await client.call('SET', 'k', 'v');
    await expect(client.call('RANDOMKEY')).rejects.toThrow('send it by itself');
    await expect(client.call('EXEC')).rejects.toThrow('EXECABORT');
    expect(await client.call('EXISTS', 'k')).toBe(0);
  });
});

describe('what one Redis server has once', () => {
  test('messages and notifications reach the subscribers of every shard, once', async () => {
    const subscriber = await connectTo(2);
    await subscriber.call('PSUBSCRIBE', '*');
    const pushes = collectPushes(subscriber);
    const [first, second] = spreadKeys('k');
    expect(await client.call('PUBLISH', 'news', 'hello')).toBe(1);
    expect(await client.call('PUBSUB', 'NUMPAT')).toBe(1);
    await client.call('CONFIG', 'SET', 'notify-keyspace-events', 'E$');
    await client.call('SET', first, 1);
    await waitFor('the notification', () => pushes.length === 2);
    await transact(client, ['GET', first], ['SET', second, 2], ['PUBLISH', 'news', 'done']);
    await waitFor('the messages', () => pushes.length >= 4);
    expect(pushes.map((push) => (push as string[])[3])).toEqual(['hello', first, second, 'done']);
    await client.call('CONFIG', 'SET', 'notify-keyspace-events', '');
    subscriber.close();
  });

  test('a message that is too long to be carried to other shards is refused', async () => {
    await expect(client.call('PUBLISH', 'news', '\0'.repeat(MAX_SPANNING_BYTES + 1))).rejects.toThrow('between shards');
  });

  test('a tracked key is invalidated from its own shard, also by way of a client of a third', async () => {
    const key = keyOn(0, 'cached');
    const [writer, listener] = [await connectTo(0), await connectTo(2)];
    await listener.call('HELLO', 3);
    await client.call('CLIENT', 'TRACKING', 'ON', 'REDIRECT', (await listener.call('CLIENT', 'ID')) as number);
    const pushes = collectPushes(listener);
    await client.call('GET', key);
    await writer.call('SET', key, 'new');
    await waitFor('the invalidation', () => pushes.length > 0);
    expect(pushes).toEqual([['invalidate', [key]]]);
    await client.call('CLIENT', 'TRACKING', 'OFF');
  });

  test('scripts, functions and users hold on every shard', async () => {
    const keys = spreadKeys('k');
    const loaded = (await client.call('SCRIPT', 'LOAD', 'return KEYS[1]')) as string;
    await client.call(
      'FUNCTION',
      'LOAD',
      "#!lua name=lib\nredis.register_function('first', function(keys) return keys[1] end)",
    );
    await client.call('ACL', 'SETUSER', 'app', 'on', '>secret', '+@all', '~k:*');
    const evaluated = (await client.call(
      'EVAL',
      'return redis.sha1hex(ARGV[1])',
      0,
      'return redis.sha1hex(ARGV[1])',
    )) as string;
    for (const key of keys) expect(await client.call('EVALSHA', evaluated, 1, key, '')).toMatch(/^da39/);

    const other = await connectTo(2);
    await other.call('AUTH', 'app', 'secret');
    for (const key of keys) {
      expect(await other.call('EVALSHA', loaded, 1, key)).toBe(key);
      expect(await other.call('FCALL', 'first', 1, key)).toBe(key);
    }
    await expect(other.call('GET', keyOn(0, 'secret'))).rejects.toThrow('NOPERM');

    await client.call('SCRIPT', 'FLUSH');
    for (const key of keys) await expect(other.call('EVALSHA', loaded, 1, key)).rejects.toThrow('NOSCRIPT');
    await client.call('ACL', 'DELUSER', 'app');
    await other.closed;
  });
});

describe('the Redis Cluster port', () => {
  test('points at the owner, and refuses keys of several slots', async () => {
    const node = await connectTo(0, 'clusterPort');
    const [own, foreign] = spreadKeys('k');
    const slot = await node.call('CLUSTER', 'KEYSLOT', own);
    await node.call('SET', own, 1);
    await expect(node.call('GET', foreign)).rejects.toThrow(
      new RegExp(`^MOVED \\d+ 127.0.0.1:${(await cluster.primary(1)).clusterPort}$`),
    );
    await expect(node.call('SWAPDB', 0, 1)).rejects.toThrow('not allowed in cluster mode');
    await expect(node.call('MGET', own, foreign)).rejects.toThrow('CROSSSLOT');
    expect(await node.call('CLUSTER', 'COUNTKEYSINSLOT', slot as number)).toBe(1);
    expect(await node.call('CLUSTER', 'GETKEYSINSLOT', slot as number, 5)).toEqual([own]);
    await expect(client.call('CLUSTER', 'SLOTS')).rejects.toThrow('cluster support disabled');
  });

  test('serves a prefixed key at the node where a client expects it', async () => {
    for (const [shard, key] of spreadKeys('bull:queue').entries()) {
      await (await connectTo(shard, 'clusterPort')).call('SET', key, shard);
      expect(await client.call('GET', key)).toBe(`${shard}`);
    }
  });
});

test('a shard that is added later has the users, settings, scripts and functions', async () => {
  await client.call('ACL', 'SETUSER', 'late', 'on', '>secret', '+@all', '~*');
  await client.call('CONFIG', 'SET', 'slowlog-max-len', 7);
  await client.call('FUNCTION', 'LOAD', "#!lua name=late\nredis.register_function('one', function() return 1 end)");
  const sha = (await client.call('SCRIPT', 'LOAD', 'return 2')) as string;
  cluster.edit({ shards: 4, replicas: 1 });
  await cluster.until(
    'a fourth shard',
    ({ shards }) => shards[3]?.primary && shards[3].members[0].state === 'upToDate',
  );

  const added = await connectTo(3);
  expect(await added.call('CONFIG', 'GET', 'slowlog-max-len')).toEqual(['slowlog-max-len', '7']);
  await added.call('AUTH', 'late', 'secret');
  expect([await added.call('FCALL', 'one', 0), await added.call('EVALSHA', sha, 0)]).toEqual([1, 2]);
});
