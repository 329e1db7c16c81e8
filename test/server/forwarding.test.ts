import { setTimeout as sleep } from 'node:timers/promises';
import { type TestClient, useShard } from '../support/staged-shard.ts';
import { waitFor } from '../support/wait.ts';

const MAX_HOLD_MS = 1500;
const stage = useShard(3, MAX_HOLD_MS);

/** Runs the same steps with a client of the primary, of its successor, and of the third member. */
function onEveryMember<T>(steps: (client: TestClient, index: number) => Promise<T>) {
  return Promise.all(stage.shard.members.map(async (member, index) => steps(await member.connect(), index)));
}

function breakLinks() {
  for (const link of stage.primary.links) link.destroy();
}

test('pipelines on every member go through switchovers with no error, loss or repeat', async () => {
  const { shard } = stage;
  let isDone = false;
  const counting = onEveryMember(async (client, index) => {
    await client.pipeline(`SELECT ${index + 1}`, `CLIENT SETNAME client-${index}`, 'HELLO 3');
    const id = await client.run('CLIENT ID');
    let count = 0;
    while (!isDone) {
      const replies = await client.pipeline('INCR n', 'MULTI', 'INCR n', 'INCR n', 'EXEC', 'GET n');
      expect(replies).toEqual([count + 1, 'OK', 'QUEUED', 'QUEUED', [count + 2, count + 3], `${(count += 3)}`]);
    }
    expect(await client.pipeline('CLIENT ID', 'CLIENT GETNAME')).toEqual([id, `client-${index}`]);
    expect(await client.run('CLIENT INFO')).toMatch(new RegExp(`db=${index + 1} .* resp=3`));
  });
  for (const successor of [1, 2, 0, 0, 2, 1]) {
    const length = shard.log.length;
    await waitFor('some writes', () => shard.log.length > length + 30, 30_000, 2);
    await shard.switchOver(shard.members[successor]);
  }
  isDone = true;
  await counting;
});

test('a half-queued transaction survives a switchover, and a watch is broken by one', async () => {
  const queuing = await onEveryMember(
    async (client, index) => (await client.pipeline('MULTI', `INCR n${index}`), client),
  );
  const watching = await onEveryMember(async (client) => (await client.pipeline('WATCH k'), client));
  await stage.shard.switchOver(stage.replica);
  await (await stage.replica.connect()).run('SET k changed');
  for (const client of queuing) expect(await client.pipeline('PING', 'EXEC')).toEqual(['QUEUED', [1, 'PONG']]);
  for (const client of watching) expect(await client.pipeline('MULTI', 'EXEC')).toEqual(['OK', null]);
});

test('a session too large to follow the primary costs only its connection', async () => {
  const clients = await Promise.all([stage.primary.connect(), stage.shard.members[2].connect()]);
  for (const client of clients) await client.pipeline('MULTI', 'SET k huge');
  // As it does for a transaction of 90 MB of control characters.
  const { stringify } = JSON;
  const encoding = jest.spyOn(JSON, 'stringify').mockImplementation((value) => {
    if (value?.engagements?.transaction) throw new RangeError('Invalid string length');
    return stringify(value);
  });
  await stage.shard.switchOver(stage.replica);
  const outcomes = await Promise.allSettled(clients.map((client) => client.run('EXEC')));
  encoding.mockRestore();
  expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  expect(await (await stage.primary.connect()).run('GET k')).toBeNull();
});

test('blocked clients follow the primary, and XREAD keeps the meaning of $', async () => {
  const { shard, primary, replica } = stage;
  const popped = onEveryMember((client) => client.run('BLPOP list 0'));
  const read = onEveryMember((client) => client.run('XREAD BLOCK 0 STREAMS stream $'));
  const writer = await replica.connect();
  await primary.blocked(6);
  await shard.switchOver(replica);
  await writer.pipeline('XADD stream 1-1 f v', 'RPUSH list a b c');
  expect((await popped).map(([, item]) => item).toSorted()).toEqual(['a', 'b', 'c']);
  expect(await read).toEqual(Array(3).fill([['stream', [['1-1', ['f', 'v']]]]]));
});

test('a client may stay blocked across switchovers for longer than it would wait for a primary', async () => {
  const { shard } = stage;
  const popped = onEveryMember((client) => client.run('BLPOP list 0'));
  await stage.primary.blocked(3);
  await shard.switchOver(shard.members[1]);
  await shard.members[1].blocked(3);
  await sleep(MAX_HOLD_MS);
  await shard.switchOver(shard.members[2]);
  await (await shard.members[2].connect()).run('RPUSH list a a a');
  expect(await popped).toEqual(Array(3).fill(['list', 'a']));
});

test('subscribers on every member and port get each message once, across switchovers', async () => {
  const { shard } = stage;
  const subscribers = await Promise.all(shard.members.flatMap((member) => [member.connect(), member.connect('read')]));
  for (const subscriber of subscribers) await subscriber.run('SUBSCRIBE news');
  for (const successor of [1, 2, 0]) {
    const publisher = await shard.members[successor].connect();
    await waitFor('every subscription', async () => (await publisher.run('PUBSUB NUMSUB news'))[1] === 6);
    await publisher.run('PUBLISH news before');
    await shard.switchOver(shard.members[successor]);
    await publisher.run('PUBLISH news after');
    for (const subscriber of subscribers) {
      expect(await subscriber.take(2)).toEqual([
        ['message', 'news', 'before'],
        ['message', 'news', 'after'],
      ]);
    }
  }
});

test('a client of the read port goes back to reading there once it has unsubscribed', async () => {
  const client = await stage.replica.connect('read');
  await client.run('SUBSCRIBE news');
  await client.run('UNSUBSCRIBE');
  expect((await client.run('ROLE'))[0]).toBe('slave');
});

test('a switchover invalidates what tracking clients have cached, and tracking goes on', async () => {
  const clients = await onEveryMember(
    async (client) => (await client.pipeline('HELLO 3', 'CLIENT TRACKING on', 'GET k'), client),
  );
  await stage.shard.switchOver(stage.replica);
  for (const client of clients) {
    await client.run('GET k');
    expect(client.pushes.splice(0)).toContainEqual(['invalidate', null]);
  }
  await (await stage.replica.connect()).run('SET k 1');
  for (const client of clients) expect(await client.take()).toEqual([['invalidate', ['k']]]);
});

test('when a link breaks, idle and reading clients carry on, and those with anything in doubt are disconnected', async () => {
  const { shard, primary, replica } = stage;
  const [idle, reader, writer, subscriber] = await Promise.all([1, 2, 3, 4].map(() => replica.connect()));
  await Promise.all([idle.pipeline('SELECT 5', 'SET k five'), reader.run('PING'), subscriber.run('SUBSCRIBE news')]);
  shard.commitsByItself = false;
  const written = writer.run('INCR n').catch(() => 'closed');
  await waitFor('the write', () => shard.log.length === 2);
  const read = reader.run('GET n');
  await waitFor('the read', () => primary.server.commandStats().has('get'));

  breakLinks();
  expect(await written).toBe('closed');
  shard.commit();
  expect(await read).toBe('1');
  expect(await idle.run('GET k')).toBe('five');
  await waitFor('the subscriber to be told', () => subscriber.isClosed);
});

test('a write sent to a primary that went silent ends in a closed connection', async () => {
  const { shard, primary, replica } = stage;
  const client = await shard.members[2].connect();
  await client.run('PING');
  for (const link of primary.links) link.write = () => true;
  const written = client.run('INCR n');
  await waitFor('the write', () => shard.log.length === 1);
  for (const link of primary.links) link.end = () => link;
  shard.commit();
  shard.promote(replica);
  await expect(written).rejects.toThrow(/closed/);
  expect(shard.log).toHaveLength(1);
  breakLinks();
});

test('a member that is cut off from the primary does not keep its clients waiting for ever', async () => {
  const { primary, replica } = stage;
  const [writer, subscriber] = await Promise.all([replica.connect(), replica.connect()]);
  await Promise.all([writer.run('SET k 1'), subscriber.run('SUBSCRIBE news')]);
  jest.spyOn(primary.server.parts.dispatcher, 'dispatch').mockImplementation(() => undefined);
  replica.isCutOff = true;

  writer.run('SET k 2').catch(() => undefined);
  await waitFor('the connections to close', () => writer.isClosed && subscriber.isClosed, 15_000);
});

test('with no primary, commands are held, then refused; what follows a refused SELECT never runs', async () => {
  const { shard, replica } = stage;
  const [patient, refused, selecting] = await Promise.all([1, 2, 3].map(() => replica.connect()));
  shard.promote();
  const selected = Promise.allSettled([selecting.run('SELECT 1'), selecting.run('SET k 1')]);
  expect(await refused.run('SET k 1')).toMatch(/^-TRYAGAIN/);
  expect((await selected).map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);

  const held = patient.run('GET k');
  shard.promote(shard.members[2]);
  expect(await held).toBeNull();
});

test('a forwarded client that hangs up while blocked takes nothing with it', async () => {
  const [leaver, other] = await Promise.all([stage.replica.connect(), stage.primary.connect()]);
  leaver.run('BLPOP list 0').catch(() => undefined);
  await stage.primary.blocked(1);
  leaver.close();
  await stage.primary.blocked(0);
  expect(await other.pipeline('RPUSH list a', 'LLEN list')).toEqual([1, 1]);
});

test('a member that stops passes on what was popped for its clients, and lets go of those still waiting', async () => {
  const { shard, primary, replica } = stage;
  const [served, waiting, writer] = await Promise.all([replica.connect(), replica.connect(), primary.connect()]);
  const popped = served.run('BLPOP list 0');
  const dropped = waiting.run('BLPOP other 0').catch(() => 'closed');
  await primary.blocked(2);
  shard.commitsByItself = false;
  const pushed = writer.run('RPUSH list item');
  await primary.blocked(1);

  const closing = replica.close();
  await primary.blocked(0);
  shard.commit();
  expect(await Promise.all([popped, dropped, pushed])).toEqual([['list', 'item'], 'closed', 1]);
  await closing;
});

test('CLIENT KILL and QUIT reach a forwarded client', async () => {
  const [victim, quitter, killer] = await Promise.all([
    stage.replica.connect(),
    stage.replica.connect(),
    stage.primary.connect(),
  ]);
  expect(await killer.run('CLIENT', 'KILL', 'ID', await victim.run('CLIENT ID'))).toBe(1);
  expect(await quitter.run('QUIT')).toBe('OK');
  await waitFor('both to close', () => victim.isClosed && quitter.isClosed);
});

test('a paused script is given up at a switchover, and runs once on the new primary', async () => {
  const { shard, primary, replica } = stage;
  const client = await shard.members[2].connect();
  const script = "while not redis.call('info', 'velo'):find('member%-1') do end return redis.call('incr', 'n')";
  const result = client.run('EVAL', script, 0);
  await waitFor('the script to pause', () => primary.server.parts.executor.long);
  await shard.switchOver(replica);
  expect(await result).toBe(1);
});
