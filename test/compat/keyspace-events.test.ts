import { Redis } from 'ioredis';
import { CommandRunner } from '../support/command-runner.ts';
import { RedisServer } from '../support/redis-server.ts';
import { waitFor } from '../support/wait.ts';
import { hashes } from './differential/families/hashes.ts';
import { genericKeys } from './differential/families/keys.ts';
import { lists } from './differential/families/lists.ts';
import { sets } from './differential/families/sets.ts';
import { strings } from './differential/families/strings.ts';
import { runDifferential } from './differential/run.ts';

const LAST_KEY = 'the last key';

/** The runner repeats Velo's SPOP in Redis as SREM. Redis lets a value with a past deadline go at a time of its own. */
const comparable = (events: string[]) =>
  events.map((event) => event.replace(/^spop /, 'srem ')).filter((event) => !event.startsWith('expired '));

it('raises the same keyspace events as Redis, in the same order', async () => {
  const server = await RedisServer.start({ config: ['hz 500', 'notify-keyspace-events EA'] });
  const subscriber = new Redis({ host: server.host, port: server.port });
  const [redis, velo] = await Promise.all([server.connect(), CommandRunner.open()]);
  try {
    const events: string[] = [];
    subscriber.on('pmessage', (_pattern, channel, key) => events.push(`${channel.split(':')[1]} ${key}`));
    await subscriber.psubscribe('__keyevent@*');

    await runDifferential({ velo, redis, families: [strings, genericKeys, hashes, lists, sets], seed: 2, steps: 4000 });
    await Promise.all([velo, redis].map((endpoint) => endpoint.send(['SET', LAST_KEY, ''])));
    await waitFor('the last event', () => events.includes(`set ${LAST_KEY}`));
    expect(comparable(velo.events)).toEqual(comparable(events));
  } finally {
    subscriber.disconnect();
    redis.close();
    await Promise.all([server.stop(), velo.close()]);
  }
});
