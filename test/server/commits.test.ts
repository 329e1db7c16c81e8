import { useShard } from '../support/staged-shard.ts';
import { waitFor } from '../support/wait.ts';

const stage = useShard(2, 300);

/** Records each reply as it comes, so that a test can see which have not. */
function collect(...replies: Promise<unknown>[]) {
  const heard: unknown[] = [];
  for (const reply of replies)
    reply.then(
      (value) => heard.push(value),
      () => heard.push('closed'),
    );
  return heard;
}

test('neither a write nor a read that saw it is answered before its commit, and replies keep their order', async () => {
  const { shard, primary } = stage;
  const [writer, reader, bystander] = await Promise.all([primary.connect(), primary.connect(), primary.connect()]);
  shard.commitsByItself = false;
  const written = collect(writer.run('SET k 1'));
  await waitFor('the first entry', () => shard.log.length === 1);
  const read = collect(reader.run('GET k'));
  await waitFor('the read', () => primary.server.commandStats().has('get'));
  const later = collect(writer.run('SET k 2'), writer.run('PING'));
  await waitFor('the second entry', () => shard.log.length === 2);

  expect(await bystander.pipeline('PING', 'INFO velo')).toEqual(['PONG', expect.stringContaining('committed_seq:0')]);
  expect([written, read, later]).toEqual([[], [], []]);
  shard.commit(1);
  await waitFor('the first replies', () => written.length + read.length === 2);
  await bystander.run('PING');
  expect([written, read, later]).toEqual([['OK'], ['1'], []]);
  shard.commit(2);
  await waitFor('the rest', () => later.length === 2);
  expect(later).toEqual(['OK', 'PONG']);
});

test('messages and blocked clients reveal nothing before the commit, and hear nothing if the entry is dropped', async () => {
  const { shard, primary } = stage;
  const [writer, blocked, subscriber, bystander] = await Promise.all([1, 2, 3, 4].map(() => primary.connect()));
  await subscriber.run('SUBSCRIBE news');
  const popped = collect(blocked.run('BLPOP list 0'));
  await primary.blocked(1);
  shard.commitsByItself = false;
  const pushed = collect(writer.run('EVAL', "redis.call('rpush', 'list', 'x') redis.call('publish', 'news', 'x')", 0));
  await primary.blocked(0);

  shard.announce('onAbandon');
  await waitFor('the connections to close', () => writer.isClosed && blocked.isClosed && subscriber.isClosed);
  expect([pushed, popped, subscriber.pushes]).toEqual([['closed'], ['closed'], []]);
  expect(await bystander.run('PING')).toBe('PONG');
});

test('a client whose write never commits is disconnected, and not told to retry', async () => {
  const client = await stage.primary.connect();
  stage.shard.commitsByItself = false;
  await expect(client.run('SET k 1')).rejects.toThrow(/closed|ECONNRESET/);
});

test('a transaction is one entry, and a read is none', async () => {
  const client = await stage.primary.connect();
  await client.pipeline('MULTI', 'SET a 1', 'SELECT 1', 'RPUSH b 1 2', 'EXEC', 'LLEN b', 'DEL missing');
  expect(stage.shard.log).toHaveLength(1);
});

test('a long write that would pause half-way is still one entry', async () => {
  const client = await stage.primary.connect();
  await client.run('ZADD', 'source', ...Array.from({ length: 3000 }, (_, index) => [index, `m${index}`]).flat());
  // Every reading of the clock ends a slice.
  let nowMs = performance.now();
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => (nowMs += 21));
  const copied = await client
    .pipeline('COPY source copy', 'ZUNIONSTORE union 1 source')
    .finally(() => clock.mockRestore());
  expect(copied).toEqual([1, 3000]);
  expect(stage.shard.log).toHaveLength(3);
});

test('a primary with no lease runs nothing, and in the end says that it is safe to retry', async () => {
  const client = await stage.primary.connect();
  stage.primary.hasLease = false;
  expect(await client.pipeline('GET k', 'SET k 1')).toEqual([
    expect.stringMatching(/^-TRYAGAIN/),
    expect.stringMatching(/^-TRYAGAIN/),
  ]);
  expect(stage.shard.log).toHaveLength(0);
  stage.primary.hasLease = true;
  expect(await client.run('SET k 1')).toBe('OK');
});

test('the read port catches up before it answers, and refuses writes on either role', async () => {
  const { primary, replica } = stage;
  replica.isLagging = true;
  const [writer, reader, local] = await Promise.all([
    primary.connect(),
    replica.connect('read'),
    primary.connect('read'),
  ]);
  for (const value of ['1', '2']) {
    await writer.run('SET', 'k', value);
    expect(await reader.run('GET k')).toBe(value);
  }
  for (const client of [reader, local]) {
    for (const write of ['SET k 3', 'CONFIG SET timeout 1', 'ACL SETUSER app'])
      expect(await client.run(write)).toMatch(/^-READONLY/);
    expect(await client.run('EVAL', "return redis.call('del', 'k')", 0)).toMatch(/READONLY/);
  }
  expect((await reader.run('ROLE'))[0]).toBe('slave');
});

test('a member that is copying a snapshot answers INFO, and no read', async () => {
  const reader = await stage.replica.connect('read');
  stage.replica.readable = false;
  expect(await reader.run('INFO')).toContain('loading:1');
  expect(await reader.run('GET k')).toMatch(/^-LOADING/);
});

test('while writes are held they wait, and reads go on', async () => {
  const { primary } = stage;
  const [writer, reader] = await Promise.all([primary.connect(), primary.connect()]);
  primary.setWriteGate('held');
  const written = writer.run('SET k 1');
  await waitFor('the request to arrive', () => primary.server.stats.inputBytes > 0);
  expect(await reader.run('GET k')).toBeNull();
  primary.setWriteGate('open');
  expect(await written).toBe('OK');
});

test('on a full disk, reads and deletes work and nothing can be added', async () => {
  const client = await stage.primary.connect();
  await client.run('SET k 1');
  stage.primary.setWriteGate('full');
  expect(await client.run('SET k 2')).toMatch(/^-OOM .*disk is full/);
  expect((await client.pipeline('MULTI', 'DEL k', 'SET k 2', 'EXEC'))[3]).toMatch(/^-EXECABORT .*OOM/);
  expect(await client.pipeline('GET k', 'DEL k')).toEqual(['1', 1]);
});

test('WAIT counts the replicas that have the write', async () => {
  const { shard, primary, replica } = stage;
  const client = await primary.connect();
  replica.isLagging = true;
  expect(await client.pipeline('SET k 1', 'WAIT 1 1')).toEqual(['OK', 0]);
  const waited = client.run('WAIT 1 0');
  await primary.blocked(1);
  replica.isLagging = false;
  shard.commit();
  expect(await waited).toBe(1);
});

test('keys that nobody reads expire on every member', async () => {
  const client = await stage.primary.connect();
  await client.pipeline(...Array.from({ length: 300 }, (_, index) => `SET k${index} v PX 1`), 'SET kept v');
  await waitFor('the keys to go', () => stage.replica.keyspace.database(0).size === 1);
  expect(await client.run('INFO stats')).toContain('expired_keys:300');
});

test('blocked clients wait for their turn if writes are held while they are being served', async () => {
  const { primary } = stage;
  const [writer, first, second] = await Promise.all([1, 2, 3].map(() => primary.connect()));
  const popped = [first.run('BLPOP list 0')];
  await primary.blocked(1);
  popped.push(second.run('BLPOP list 0'));
  await primary.blocked(2);
  const append = primary.append.bind(primary);
  jest.spyOn(primary, 'append').mockImplementation((payload) => {
    const seq = append(payload);
    if (seq === 2) primary.writeGate = 'held';
    return seq;
  });

  await writer.run('RPUSH list a b');
  primary.setWriteGate('open');
  expect(await Promise.all(popped)).toEqual([
    ['list', 'a'],
    ['list', 'b'],
  ]);
});

test('a new read-only script runs while writes are held', async () => {
  const client = await stage.primary.connect();
  stage.primary.setWriteGate('held');
  expect(await client.run('EVAL_RO', 'return 1', 0)).toBe(1);
});

test('time in which the member could not hear of commits is not counted against them', async () => {
  const { shard, primary } = stage;
  const client = await primary.connect();
  shard.commitsByItself = false;
  const written = client.run('SET k 1');
  await waitFor('the entry', () => shard.log.length === 1);
  const ticks = jest.spyOn(primary.server.stats, 'sampleRate');
  const afterTick = (work) =>
    new Promise((resolve) => ticks.mockImplementationOnce(() => queueMicrotask(() => resolve(work()))));

  // As a long script does, this takes the thread for longer than a commit may take.
  await afterTick(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400));
  await afterTick(() => shard.commit());
  expect(await written).toBe('OK');
});

test('a script or transaction stops writing before its entry outgrows the log', async () => {
  const { primary } = stage;
  const client = await primary.connect();
  const { keyspace } = primary;
  jest.spyOn(keyspace, 'effectBytes', 'get').mockImplementation(() => keyspace.database(0).size * 2 ** 30);

  const script = "redis.call('set', 'a', 1) redis.call('set', 'b', 1)";
  expect(await client.run('EVAL', script, 0)).toMatch(/^-ERR .*has written more than/);
  const replies = await client.pipeline('MULTI', 'SET c 1', 'KEYS *', 'EXEC');
  expect(replies[3]).toEqual([expect.stringMatching(/^-ERR .*has written more than/), ['a']]);
});

test('a long read on a replica pauses with its store held still, and starts again if that changes even so', async () => {
  const { primary, replica } = stage;
  const [writer, reader, killer] = await Promise.all([
    primary.connect(),
    replica.connect('read'),
    replica.connect('read'),
  ]);
  const script = "local first = redis.call('get', 'k') while not redis.call('get', 'k') do end return first";
  const killed = reader.run('EVAL_RO', script, 0);
  await waitFor('the pause', () => replica.holdsEntries);
  expect(await killer.run('SCRIPT KILL')).toBe('OK');
  expect(await killed).toMatch(/killed/);

  const restarted = reader.run('EVAL_RO', script, 0);
  await waitFor('the pause', () => replica.holdsEntries);
  await writer.run('SET k 1');
  replica.catchUp();
  expect(await restarted).toBe('1');
  expect(replica.holdsEntries).toBe(false);
});

test('a transaction on a replica pauses in a long read too, and its client is dropped if the store changes', async () => {
  const { primary, replica } = stage;
  const [writer, reader, killer] = await Promise.all([
    primary.connect(),
    replica.connect('read'),
    replica.connect('read'),
  ]);
  const transact = async () => {
    await reader.pipeline('MULTI', 'ECHO before');
    await reader.run('EVAL_RO', 'while true do end', 0);
    await reader.run('ECHO after');
    const heard = collect(reader.run('EXEC'));
    await waitFor('the pause', () => replica.holdsEntries);
    return heard;
  };
  const killed = await transact();
  expect(await killer.run('SCRIPT KILL')).toBe('OK');
  await waitFor('the reply', () => killed.length > 0);
  expect(killed).toEqual([['before', expect.stringMatching(/killed/), 'after']]);

  const dropped = await transact();
  await writer.run('SET k 1');
  replica.catchUp();
  await waitFor('the end', () => dropped.length > 0);
  expect([dropped, replica.holdsEntries]).toEqual([['closed'], false]);
});
