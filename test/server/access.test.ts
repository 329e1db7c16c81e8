import { useShard } from '../support/staged-shard.ts';
import { waitFor } from '../support/wait.ts';

const stage = useShard(2);

function declare(passwords: string[], users: Record<string, string> = {}) {
  for (const { server } of stage.shard.members)
    server.setCredentials({ passwords, users: new Map(Object.entries(users)) });
}

async function logIn(credentials: string) {
  return (await stage.replica.connect()).run(`AUTH ${credentials}`);
}

test('users and settings replicate, and no password reaches the log', async () => {
  const { shard, primary, replica } = stage;
  await (
    await primary.connect()
  ).pipeline('ACL SETUSER app on >secret ~app:* +@all', 'CONFIG SET timeout 500 requirepass hidden');
  const client = await replica.connect();
  await client.run('AUTH app secret');
  await shard.switchOver(replica);

  expect(await client.pipeline('ACL WHOAMI', 'CONFIG GET timeout', 'SET app:1 v')).toEqual([
    'app',
    ['timeout', '500'],
    'OK',
  ]);
  expect(await client.run('GET other')).toMatch(/^-NOPERM/);
  expect(await (await primary.connect('read')).run('GET k')).toMatch(/^-NOAUTH/);
  expect(Buffer.concat(shard.log).toString()).not.toMatch(/secret|hidden/);
});

test('a replica that has not heard of a new password lets nobody read without it', async () => {
  const { primary, replica } = stage;
  replica.isLagging = true;
  await (await primary.connect()).pipeline('CONFIG SET requirepass secret', 'SET k private');
  expect(await (await replica.connect()).run('GET k')).toMatch(/^-NOAUTH/);
  const reader = await replica.connect('read');
  const member = jest.spyOn(replica, 'confirmRead').mockImplementationOnce((done) => done(false));
  await reader.pipeline('PING', 'AUTH default guess');
  expect(member).toHaveBeenCalled();
  expect(await reader.run('GET k')).toMatch(/^-NOAUTH/);
});

test('a new user can log in on the read port at once', async () => {
  stage.replica.isLagging = true;
  await (await stage.primary.connect()).run('ACL SETUSER app on >secret');
  expect(await (await stage.replica.connect('read')).run('AUTH app secret')).toBe('OK');
});

test('during a rotation both passwords work, then only the new one, and clients stay logged in', async () => {
  declare(['old']);
  const client = await stage.replica.connect();
  await client.run('AUTH old');
  declare(['old', 'new']);
  expect([await logIn('old'), await logIn('new')]).toEqual(['OK', 'OK']);
  declare(['new']);
  expect(await logIn('old')).toMatch(/^-WRONGPASS/);
  expect(await client.run('PING')).toBe('PONG');
});

test('what the files declare cannot be undone at run time', async () => {
  declare(['secret'], { app: 'on >word\n~* +get' });
  const admin = await stage.primary.connect();
  await admin.pipeline('AUTH secret', 'ACL SETUSER default nopass');
  expect(await logIn('default guess')).toMatch(/^-WRONGPASS/);
  for (const change of ['ACL SETUSER app +@all', 'ACL DELUSER app'])
    expect(await admin.run(change)).toMatch(/declared in the VeloCluster/);
  expect(await logIn('app word')).toBe('OK');
});

test('wrong rules in a file change nothing, and the error keeps passwords to itself', async () => {
  declare([], { app: 'on >word' });
  expect(() => declare([], { app: 'on +nosuch' })).toThrow(/user "app".*'\+nosuch': Unknown command/);
  expect(() => declare([], { app: 'on <word' })).toThrow(/'\(a password\)'/);
  expect(await logIn('app word')).toBe('OK');
});

test('clients are disconnected when their user goes, and subscribers when their channel is withdrawn', async () => {
  const [admin, deleted, subscriber, kept] = await Promise.all([1, 2, 3, 4].map(() => stage.replica.connect()));
  await admin.pipeline('ACL SETUSER gone on nopass', 'ACL SETUSER app on nopass +@all &a &b');
  await Promise.all([
    deleted.run('AUTH gone x'),
    subscriber.pipeline('AUTH app x', 'SUBSCRIBE a'),
    kept.pipeline('AUTH app x', 'SUBSCRIBE b'),
  ]);
  await admin.pipeline('ACL DELUSER gone', 'ACL SETUSER app resetchannels &b');
  await waitFor('both to be disconnected', () => deleted.isClosed && subscriber.isClosed);
  expect(await admin.run('PUBLISH b x')).toBe(1);
});

test('refusals are logged, and repeats counted', async () => {
  declare([], { app: 'on nopass +get' });
  const [admin, client] = await Promise.all([stage.primary.connect(), stage.primary.connect()]);
  await client.pipeline('AUTH app x', 'GET k', 'GET k');
  const [entry] = await admin.run('ACL LOG');
  expect(entry.slice(0, 10)).toEqual([
    'count',
    2,
    'reason',
    'key',
    'context',
    'toplevel',
    'object',
    'k',
    'username',
    'app',
  ]);
});

test.each([
  'XREADGROUP COUNT 1 GROUP streams s1 STREAMS other >',
  'GEORADIUS s1 0 0 1 km STORE s2 STORE other',
  'GEORADIUSBYMEMBER s1 m 1 km STOREDIST s2 STOREDIST other',
  'SORT s1 STORE s2 STORE other',
  'ZUNIONSTORE s1 2 s2 other',
])('%s cannot hide its last key from the rules', async (request) => {
  declare([], { app: 'on nopass +@all ~[sS]*' });
  const client = await stage.primary.connect();
  expect((await client.pipeline('AUTH app x', request))[1]).toMatch(/^-NOPERM/);
});
