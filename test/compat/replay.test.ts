import { execFileSync } from 'node:child_process';
import { toBuffer } from '../../src/io/bytes.ts';
import { replayRequests } from '../../src/keyspace/replay.ts';
import type { RespClient } from '../../src/resp/client.ts';
import { encodeRequest } from '../../src/resp/encoder.ts';
import { CommandRunner } from '../support/command-runner.ts';
import { RedisServer } from '../support/redis-server.ts';
import { contentsOf } from './differential/contents.ts';
import { hashes } from './differential/families/hashes.ts';
import { genericKeys } from './differential/families/keys.ts';
import { lists } from './differential/families/lists.ts';
import { sets } from './differential/families/sets.ts';
import { strings } from './differential/families/strings.ts';
import { runDifferential } from './differential/run.ts';

let server: RedisServer;
let redis: RespClient;
let velo: CommandRunner;

beforeEach(async () => {
  server = await RedisServer.start({ config: ['hz 500'] });
  redis = await server.connect();
  velo = await CommandRunner.open();
});

afterEach(async () => {
  redis.close();
  await Promise.all([server.stop(), velo.close()]);
});

/** `redis-cli` fails, and so this throws, if any request is refused. */
function replayEntries() {
  const input = toBuffer(velo.entries.flatMap(replayRequests).map(encodeRequest).join(''));
  execFileSync('redis-cli', ['-h', server.host, '-p', String(server.port), '--pipe'], { input });
}

describe('entries replayed with redis-cli --pipe', () => {
  it('rebuild what random commands made', async () => {
    await runDifferential({ velo, redis, families: [strings, genericKeys, hashes, lists, sets], seed: 1, steps: 2000 });
    await redis.send(['FLUSHALL']);
    replayEntries();
    expect(await contentsOf(redis)).toEqual(await contentsOf(velo));
  });

  it('rebuild sorted sets, and streams with their groups', async () => {
    for (const request of [
      'ZADD z 0.1 a -inf b 3 c 4 d',
      'ZINCRBY z 0.2 a',
      'ZREMRANGEBYRANK z 2 2',
      ...[1, 2, 3, 4, 5].map((id) => `XADD s ${id} f ${id}`),
      'XGROUP CREATE s kept 0',
      'XGROUP CREATE s destroyed 0',
      'XREADGROUP GROUP kept one COUNT 3 STREAMS s >',
      'XREADGROUP GROUP kept leaver COUNT 1 STREAMS s >',
      'XCLAIM s kept two 0 3',
      'XACK s kept 1',
      'XGROUP DELCONSUMER s kept leaver',
      'XGROUP DESTROY s destroyed',
      'XTRIM s MAXLEN 4',
      'XDEL s 5',
      'XGROUP CREATE empty g $ MKSTREAM',
    ]) {
      expect(String(velo.run(...request.split(' ')))).not.toMatch(/^-[A-Z]/);
    }
    replayEntries();
    expect(await contentsOf(redis)).toEqual(await contentsOf(velo));
  });

  it('add to what has been written since, instead of replacing it', async () => {
    for (const request of ['RPUSH l rescued', 'SADD s gone', 'SREM s gone', 'XADD x 1 f rescued'])
      velo.run(...request.split(' '));
    for (const request of ['RPUSH l newer', 'SADD s newer', 'XADD x 2 f newer']) await redis.send(request.split(' '));
    replayEntries();

    expect(await redis.send(['LRANGE', 'l', '0', '-1'])).toEqual(['newer', 'rescued']);
    expect(await redis.send(['SMEMBERS', 's'])).toEqual(['newer']);
    expect(await redis.send(['XLEN', 'x'])).toBe(2);
  });
});
