import tls from 'node:tls';
import { followerToken } from '../../src/peer/credentials.ts';
import { TOKEN, useRig } from '../scenarios/rig.ts';
import { newAuthority, newCertificate, writeCertificate } from '../support/certificates.ts';
import { waitFor } from '../support/wait.ts';

let authority: Awaited<ReturnType<typeof newAuthority>>;
let password = 'first-password';

// Nothing here is about silence, so a busy machine must not bring on a failover.
const rig = useRig({ failover: { downAfterMs: 20_000 } }, async () => {
  authority = await newAuthority();
  rig.tls = await newCertificate(authority);
  writeCertificate(rig.path('tls'), rig.tls);
  rig.file('users/reader', 'on >reader-password ~* +@read\n');
  rig.flags = {
    'client-tls-dir': rig.path('tls'),
    'peer-tls-dir': rig.path('tls'),
    'password-file': rig.file('passwords', `${password}\n`),
    'users-dir': rig.path('users'),
  };
});

function login(agent = rig.primary, options = {}) {
  return agent.connect({ tls: { ca: authority.cert }, password, ...options });
}

function servedName(port: number) {
  return new Promise((resolve, reject) => {
    const socket = tls.connect({ host: '127.0.0.1', port, ca: authority.cert }, () => {
      resolve(socket.getPeerCertificate().subject.CN);
      socket.destroy();
    });
    socket.on('error', reject);
  });
}

test('clients need TLS and a password, at any member', async () => {
  const [replica] = rig.replicas;
  await (await login(replica)).call('SET', 'key', 'value');
  const reader = await login(replica, { username: 'reader', password: 'reader-password' });
  expect(await reader.call('GET', 'key')).toBe('value');
  await expect(reader.call('DEL', 'key')).rejects.toThrow('NOPERM');
  await expect((await login(replica, { password: undefined })).call('GET', 'key')).rejects.toThrow('NOAUTH');
  await expect((await replica.connect()).call('PING')).rejects.toThrow();

  const sentinel = await login(replica, { port: replica.sentinelPort, password: undefined });
  expect(await sentinel.call('SENTINEL', 'MASTERS')).toHaveLength(1);
  await expect(sentinel.call('SENTINEL', 'FAILOVER', 'demo')).rejects.toThrow('NOAUTH');
});

test('READONLY shows in CLIENT INFO, and RESET ends it', async () => {
  const [replica] = rig.replicas;
  const node = await login(replica, { port: replica.clusterPort });
  await node.call('READONLY');
  expect(await node.call('CLIENT', 'INFO')).toContain(' flags=r ');
  await node.call('RESET');
  await node.call('AUTH', password);
  expect(await node.call('CLIENT', 'INFO')).toContain(' flags=N ');
});

test('passwords and certificates change with no restart, and a bad change is ignored', async () => {
  const established = await login();
  const old = password;
  rig.file('passwords', '');
  await waitFor('the warning', () => rig.primary.output.includes('it is empty'));
  await expect(login(rig.primary, { password: 'any' })).rejects.toThrow('WRONGPASS');

  password = 'second-password';
  rig.file('passwords', `\uFEFF${password}\r\n`);
  writeCertificate(rig.path('tls'), await newCertificate(authority, 'renewed'));
  for (const agent of rig.members) {
    await waitFor('the new certificate', async () => (await servedName(agent.port)) === 'renewed');
    await waitFor('the new password', () => login(agent));
  }
  await expect(login(rig.primary, { password: old })).rejects.toThrow('WRONGPASS');
  expect(await established.call('GET', 'key')).toBe('value');
  expect(rig.members.map(({ output }) => output).join()).not.toMatch(/-password|PRIVATE KEY|the-token/);
});

test('probes and metrics are open, and status needs the token', async () => {
  const codes = await Promise.all(
    ['/healthz', '/readyz', '/status', '/other'].map(async (url) => (await rig.primary.get(url)).status),
  );
  expect(codes).toEqual([200, 200, 401, 404]);

  const metrics = await (await rig.primary.get('/metrics')).text();
  const value = (name: string, label = '') =>
    Number(new RegExp(`^${name}\\{.*${label}.*\\} (.+)$`, 'm').exec(metrics)?.[1]);
  expect([value('velo_primary'), value('velo_replicas_connected'), value('velo_keys')]).toEqual([1, 2, 1]);
  expect(value('velo_commands_total', 'command="set"')).toBe(1);
  expect(value('velo_command_duration_seconds_count', 'command="set"')).toBe(1);
  expect(value('velo_fsync_duration_seconds_count')).toBeGreaterThan(0);
  expect(value('velo_certificate_expiry_timestamp_seconds')).toBeGreaterThan(Date.now() / 1000);
  expect(await (await rig.replicas[0].get('/metrics')).text()).not.toMatch(/^velo_replicas_connected/m);
});

test('a follower serves reads with a token that can do no more, and follows a handover on SIGTERM', async () => {
  const follower = rig.outsider('application', {
    follow: rig.addresses.get(rig.replicas[0].name)!,
    'token-file': rig.file('follower-token', followerToken(TOKEN)),
    'peer-tls-dir': rig.path('tls'),
  });
  await follower.start();
  await waitFor('the follower to be ready', async () => (await follower.get('/readyz')).ok);
  const reader = await follower.connect({ port: follower.readPort });
  expect(await reader.call('GET', 'key')).toBe('value');
  await expect(reader.call('SET', 'key', 'no')).rejects.toThrow('READONLY');
  await expect(reader.call('SUBSCRIBE', 'news')).rejects.toThrow('a follower has the keys and no messages');
  expect((await rig.primary.status()).leadership?.voters).toHaveLength(3);

  const leaver = rig.primary;
  expect(await leaver.stop('SIGTERM')).toBe(0);
  await rig.replaced(leaver);
  const { change } = await waitFor('the event', () =>
    rig.events.find(({ epoch, change }) => change && epoch === rig.shard.epoch),
  );
  expect(change?.cause).toBe('switchover');
  await (await login()).call('SET', 'key', 'changed');
  expect(await waitFor('the follower to answer', () => reader.call('GET', 'key'))).toBe('changed');
});

test('a directory that is in use is refused by name', async () => {
  const [replica] = rig.replicas;
  const twin = rig.outsider('twin', { 'token-file': rig.path('token'), data: replica.data });
  await expect(twin.start()).rejects.toThrow(`${replica.data} is in use`);
});
