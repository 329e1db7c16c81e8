import { once } from 'node:events';
import net from 'node:net';
import { Redis } from 'ioredis';
import { encodeRequest } from '../../src/resp/encoder.ts';
import { OUTPUT_BACKLOG_BYTES } from '../../src/server/connection.ts';
import { type StagedMember, useShard } from '../support/staged-shard.ts';
import { waitFor } from '../support/wait.ts';

const stage = useShard(2);

function open(member: StagedMember) {
  return net.connect({ host: '127.0.0.1', port: member.ports.store, allowHalfOpen: true });
}

async function readToEnd(socket: net.Socket) {
  const chunks = await socket.toArray();
  return Buffer.concat(chunks).toString('latin1');
}

test.each([
  ['WATCH', 100_000],
  ['SUBSCRIBE', 1_000_000],
])('%s of more than %i names is refused', async (command, limit) => {
  const request = encodeRequest([command, ...Array.from({ length: limit + 1 }, (_, index) => String(index))]);
  expect(await readToEnd(open(stage.primary).end(request))).toMatch(new RegExp(`^-ERR .* at most ${limit} `));
});

describe.each(['primary', 'replica'] as const)('on the %s', (role) => {
  test('a client that has finished sending still gets its replies', async () => {
    expect(await readToEnd(open(stage[role]).end('SET k v\r\nGET k\r\n'))).toBe('+OK\r\n$1\r\nv\r\n');
  });

  test('malformed input gets an error after the earlier replies, and costs only its connection', async () => {
    const other = await stage[role].connect();
    const socket = open(stage[role]);
    socket.write('SET k 1\r\n*1\r\n$x\r\nSET k 2\r\n');
    expect(await readToEnd(socket)).toBe('+OK\r\n-ERR Protocol error: invalid bulk length\r\n');
    expect(await other.run('GET k')).toBe('1');
  });

  test('the body of an HTTP request is not taken for commands', async () => {
    await readToEnd(open(stage[role]).end('POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k v\r\n'));
    expect(stage.shard.log).toHaveLength(0);
  });

  test('a long request is refused before AUTH, and accepted right behind it', async () => {
    for (const member of stage.shard.members) member.server.setCredentials({ passwords: ['secret'], users: new Map() });
    const long = encodeRequest(['SET', 'k', 'x'.repeat(100_000)]);
    expect(await readToEnd(open(stage[role]).end(long))).toBe('-ERR Protocol error: unauthenticated bulk length\r\n');
    expect(await readToEnd(open(stage[role]).end(`AUTH secret\r\n${long}`))).toBe('+OK\r\n+OK\r\n');
  });

  test('a client that reads nothing is slowed down, and gets every reply in the end', async () => {
    const value = 'x'.repeat(100_000);
    const other = await stage.primary.connect();
    await other.run('SET', 'k', value);
    const socket = open(stage[role]).end('GET k\r\n'.repeat(600));
    const { all } = stage[role].server.parts.clients;
    await waitFor('a backlog', () => [...all].some(({ connection }) => connection.output.bytes > OUTPUT_BACKLOG_BYTES));
    await other.run('PING');
    expect(stage.primary.server.commandStats().get('get')?.calls).toBeLessThan(600);

    let length = 0;
    for await (const chunk of socket) length += chunk.length;
    expect(length).toBe(600 * (value.length + 11));
  });

  test('a client that sends a whole long pipeline before it reads is not deadlocked', async () => {
    const socket = open(stage[role]);
    await new Promise((resolve) => socket.write(encodeRequest(['ECHO', 'x'.repeat(100_000)]).repeat(400), resolve));
    let length = 0;
    for await (const chunk of socket.end()) length += chunk.length;
    expect(length).toBe(400 * 100_011);
  });

  test('a subscriber that reads nothing is dropped', async () => {
    const publisher = await stage.primary.connect();
    await publisher.run('CONFIG', 'SET', 'client-output-buffer-limit', 'pubsub 1mb 0 0');
    const socket = open(stage[role]).on('error', () => undefined);
    socket.write('SUBSCRIBE news\r\n');
    await once(socket, 'readable');
    while ((await publisher.run('PUBLISH', 'news', 'x'.repeat(200_000))) === 1);
    expect(stage.primary.server.stats.connectionsOverLimit).toBe(1);
    socket.destroy();
  });

  test('closing answers what has been received', async () => {
    const client = await stage[role].connect();
    stage.shard.commitsByItself = false;
    const written = client.run('SET k 1');
    await waitFor('the write', () => stage.shard.log.length === 1);
    const closing = stage[role].close();
    stage.shard.commit();
    expect(await written).toBe('OK');
    await Promise.all([closing, client.raw.closed]);
  });

  test('ioredis connects, and finds the fields that it looks for', async () => {
    const redis = new Redis({ host: '127.0.0.1', port: stage[role].ports.store, db: 2, connectionName: 'app' });
    expect(await redis.multi().set('k', 'v').get('k').exec()).toEqual([
      [null, 'OK'],
      [null, 'v'],
    ]);
    expect(await redis.client('LIST')).toMatch(/name=app .* db=2 .* lib-name=ioredis/);
    const info = await redis.info();
    for (const field of [
      'redis_version:7.0',
      'role:master',
      'loading:0',
      'maxmemory_policy:noeviction',
      'db2:keys=1,',
    ]) {
      expect(info).toContain(field);
    }
    redis.disconnect();
  });
});

test('a stranger that reads nothing can make the server hold very little', async () => {
  const { server } = stage.primary;
  server.setCredentials({ passwords: ['secret'], users: new Map() });
  const socket = open(stage.primary);
  socket.write(`${'x'.repeat(200)}\r\n`.repeat(150_000));
  await waitFor('the input to back up', () => [...server.parts.clients.all][0].connection.inputBytes > 2 ** 20);
  const [{ connection }] = server.parts.clients.all;
  expect(connection.inputBytes + connection.output.bytes).toBeLessThan(2 ** 21);
  socket.destroy();
});

test('clients beyond maxclients are refused, and idle ones time out unless they are waiting for something', async () => {
  const [idle, subscriber, blocked] = await Promise.all([1, 2, 3].map(() => stage.primary.connect()));
  await subscriber.run('SUBSCRIBE news');
  blocked.run('BLPOP list 0').catch(() => undefined);
  await idle.run('CONFIG SET maxclients 3 timeout 1');
  expect(await readToEnd(open(stage.primary))).toBe('-ERR max number of clients reached\r\n');
  await idle.raw.closed;
  expect(stage.primary.server.connectedClients).toBe(2);
});

test('blocked clients are served in the order they came, before the next request of the writer', async () => {
  const { primary } = stage;
  const popped = [];
  for (let count = 1; count <= 3; count++) {
    popped.push((await primary.connect()).run('BLPOP list 0'));
    await primary.blocked(count);
  }
  expect(await (await primary.connect()).pipeline('RPUSH list a b c d', 'LPOP list')).toEqual([4, 'd']);
  expect((await Promise.all(popped)).map(([, item]) => item)).toEqual(['a', 'b', 'c']);
});

test('CLIENT UNBLOCK ends a wait, and the pipeline behind it goes on', async () => {
  const [blocked, other] = await Promise.all([stage.primary.connect(), stage.primary.connect()]);
  const id = await blocked.run('CLIENT ID');
  const replies = blocked.pipeline('BLPOP list 0', 'PING');
  await stage.primary.blocked(1);
  expect(await other.run(`CLIENT UNBLOCK ${id} ERROR`)).toBe(1);
  expect(await replies).toEqual([expect.stringMatching(/^-UNBLOCKED/), 'PONG']);
});

test('a stream reader on the read port is woken by a write on the primary', async () => {
  const read = (await stage.replica.connect('read')).run('XREAD BLOCK 0 STREAMS s $');
  await stage.replica.blocked(1);
  await (await stage.primary.connect()).run('XADD s 1-1 f v');
  expect(await read).toEqual([['s', [['1-1', ['f', 'v']]]]]);
});

test('CLIENT PAUSE WRITE holds writes until it is lifted', async () => {
  const [writer, admin] = await Promise.all([stage.primary.connect(), stage.primary.connect()]);
  await admin.run('CLIENT PAUSE 100000 WRITE');
  const written = writer.run('SET k 1');
  await waitFor('the request to arrive', async () => (await admin.run('CLIENT LIST')).includes('cmd=set'));
  expect(await admin.pipeline('GET k', 'CLIENT UNPAUSE')).toEqual([null, 'OK']);
  expect(await written).toBe('OK');
});

test('a watched key that expires breaks the watch', async () => {
  const client = await stage.primary.connect();
  await client.pipeline('MULTI', 'SET k v PX 100000', 'EXEC', 'WATCH k');
  const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 200_000);
  expect(await client.pipeline('MULTI', 'EXEC').finally(() => now.mockRestore())).toEqual(['OK', null]);
});

test('during an endless script others are told BUSY, and a new connection can kill it', async () => {
  const client = await stage.primary.connect();
  await client.run('CONFIG SET busy-reply-threshold 10');
  const result = client.run('EVAL', 'while true do end', 0);
  const other = await stage.primary.connect();
  await waitFor('BUSY', async () => /^-BUSY/.test(await other.run('GET k')));
  expect(await (await stage.replica.connect()).run('SCRIPT KILL')).toBe('OK');
  expect(await result).toMatch(/killed by user/);
  expect(await other.run('GET k')).toBeNull();
});

test('MONITOR and SLOWLOG show commands, and no passwords', async () => {
  const [monitor, client] = await Promise.all([stage.replica.connect(), stage.primary.connect()]);
  await client.run('CONFIG SET slowlog-log-slower-than 0');
  await monitor.run('MONITOR');
  await client.run('AUTH default secret');
  await client.run('EVAL', "redis.call('set', 'k', '\\r\\n')", 0);
  await client.run('ACL SETUSER app >secret');
  expect((await monitor.take(3)).map((line) => String(line).replace(/^[\d.]+ \[0 (127[\d.:]+)?/, ''))).toEqual([
    '] "AUTH" "(redacted)" "(redacted)"',
    expect.stringMatching(/^\] "EVAL"/),
    'lua] "set" "k" "\\r\\n"',
  ]);
  const slow = JSON.stringify(await client.run('SLOWLOG GET'));
  expect(slow).toContain('["ACL","SETUSER","(redacted)","(redacted)"]');
  expect(slow).not.toContain('secret');
});

test('a command that fails unexpectedly answers with an error, and what it changed is still logged', async () => {
  const { catalog } = stage.primary.server.parts;
  const { command } = catalog.named('set')!;
  catalog.add([{ ...command, run: (call) => (command.run(call), JSON.parse('{')) }]);
  expect(await (await stage.primary.connect()).run('SET k v')).toMatch(/^-ERR 'set' failed/);
  expect(stage.shard.errors.splice(0)).toHaveLength(1);
  expect(await (await stage.replica.connect('read')).run('GET k')).toBe('v');
});
