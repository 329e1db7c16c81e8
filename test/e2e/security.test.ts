import { X509Certificate } from 'node:crypto';
import { issueAuthority, issueCertificate } from '../../operator/resources/certificates.ts';
import { kinds } from '../../src/kube/kinds.ts';
import { DeployedCluster } from './support/deployed-cluster.ts';
import { api, apply, createNamespace, installOperator, kubectl, OPERATOR_NAMESPACE } from './support/kubernetes.ts';
import { Counter } from './support/traffic.ts';

const NAMESPACE = 'security';
const SERVER_NAME = `demo.${NAMESPACE}.svc`;
const ONCE = { lazyConnect: true, retryStrategy: null };

let cluster: DeployedCluster;
let tls: { ca: string; servername: string };
let incarnations: string[];

const setSecret = (name: string, stringData: object) =>
  apply(NAMESPACE, { apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData });

beforeAll(async () => {
  await installOperator();
  await createNamespace(NAMESPACE);
  await setSecret('reporting', { password: 'first reporting password\n' });
  cluster = await DeployedCluster.fromExamples(NAMESPACE, 'secure.yaml');
  await cluster.healthy();
  tls = { ca: (await cluster.secret('demo-tls', 'ca.crt'))!, servername: SERVER_NAME };
  incarnations = await cluster.incarnations();
});
afterEach(async () => expect(await cluster.incarnations()).toEqual(incarnations));
afterAll(() => cluster.remove());

/** Waits until what `look` sees, on a new connection, is `expected` at every member. */
function everywhere(options: object, expected: unknown, look: (client) => unknown) {
  return cluster.until(`every member to give ${expected}`, async () => {
    for (const { metadata } of await cluster.pods()) {
      const client = await cluster.connectTo(metadata.name, { ...ONCE, tls, ...options });
      const seen = await client.connect().then(
        () => look(client),
        () => 'a refusal',
      );
      client.disconnect();
      if (seen !== expected) return false;
    }
    return true;
  });
}

const accepted = (options: object) => everywhere(options, 'PONG', (client) => client.ping());
const refused = (options: object) => everywhere(options, 'a refusal', (client) => client.ping());
const served = (cert: string) =>
  everywhere(
    {},
    new X509Certificate(cert).fingerprint256,
    (client) => client.stream.getPeerCertificate().fingerprint256,
  );

test("clients need TLS and a password, and a user's rules hold", async () => {
  await (await cluster.connect({ tls })).set('key', 'value');
  await refused({ tls: undefined });
  await refused({ password: 'wrong' });

  const credentials = { username: 'reporting', password: 'first reporting password' };
  await accepted(credentials);
  const reporting = await cluster.connect({ tls, ...credentials });
  expect(await reporting.get('key')).toBe('value');
  await expect(reporting.set('key', 'other')).rejects.toThrow('NOPERM');
  expect(await cluster.velo('status')).toContain('demo-0-2');
});

test('passwords are rotated with no outage: the old one works until its grace period ends', async () => {
  const old = (await cluster.secret('demo-auth', 'password'))!;
  const counter = await Counter.start(cluster, { tls });

  await setSecret('reporting', { password: 'second reporting password' });
  await api.patch(kinds.secret, cluster.ref('demo-auth'), { stringData: { password: 'a new password' } });
  await accepted({ password: 'a new password' });
  await accepted({ username: 'reporting', password: 'second reporting password' });
  await accepted({ password: old });

  await cluster.patch({ auth: { rotationGraceSeconds: 0 } });
  await refused({ password: old });
  await refused({ username: 'reporting', password: 'first reporting password' });
  await counter.expectExact();
});

test('a certificate near its end is renewed, and served with no restart', async () => {
  const counter = await Counter.start(cluster, { tls });
  const authority = { cert: tls.ca, key: (await cluster.secret('demo-ca', 'tls.key'))! };
  const hosts = new X509Certificate((await cluster.secret('demo-tls', 'tls.crt'))!).subjectAltName!.replaceAll(
    'DNS:',
    '',
  );
  const aged = await issueCertificate(
    authority,
    { commonName: 'demo', hosts: hosts.split(', ') },
    Date.now() - 80 * 86_400_000,
  );
  await api.patch(kinds.secret, cluster.ref('demo-tls'), { stringData: { 'tls.crt': aged.cert, 'tls.key': aged.key } });

  const renewed = await cluster.until('a new certificate', async () => {
    const cert = await cluster.secret('demo-tls', 'tls.crt');
    return cert !== aged.cert && cert;
  });
  await served(renewed);
  await counter.expectExact();
});

test('a certificate from another authority is taken from a given Secret, once that is usable', async () => {
  const authority = await issueAuthority('company', Date.now());
  const { cert, key } = await issueCertificate(authority, { commonName: 'demo', hosts: [SERVER_NAME] }, Date.now());
  await setSecret('given', { 'tls.crt': cert, 'tls.key': authority.key, 'ca.crt': authority.cert });
  await cluster.patch({ tls: { secretName: 'given' } });
  expect(await cluster.reaches('Degraded', 'True', 'SecretInvalid')).toContain('tls.key is not the key of tls.crt');
  await accepted({});

  await setSecret('given', { 'tls.crt': cert, 'tls.key': key, 'ca.crt': authority.cert });
  await cluster.patch({ logLevel: 'debug' });
  tls = { ...tls, ca: authority.cert };
  await served(cert);

  // A switchover has the members connect to each other anew.
  const { epoch } = await cluster.healthy();
  await cluster.velo('switchover');
  await cluster.healthy(epoch);
});

test('no secret shows in logs, status, Events or metrics', async () => {
  const pages = (await cluster.pods()).map(async ({ status }) =>
    (await fetch(`http://${status!.podIP}:9379/metrics`)).text(),
  );
  const published = await Promise.all([
    ...pages,
    cluster.kubectl('get', 'velo,events,pods,configmaps', '-o', 'yaml'),
    cluster.kubectl('logs', '-l', 'velokv.io/cluster', '--tail=-1'),
    kubectl('logs', '-n', OPERATOR_NAMESPACE, '-l', 'app.kubernetes.io/name', '--tail=-1'),
  ]);
  const token = (await cluster.secret('demo-members', 'token'))!;
  for (const secret of [token, 'a new password', 'reporting password', 'PRIVATE KEY']) {
    expect(published.filter((text) => text.includes(secret))).toEqual([]);
  }
});

test('the NetworkPolicy follows the spec', async () => {
  const [clients, peers] = (await api.get(kinds.networkPolicy, cluster))!.spec!.ingress!;
  expect(clients.from).toContainEqual({ podSelector: {} });
  expect(peers.from).not.toContainEqual({ podSelector: {} });
  expect(peers.from).toContainEqual({
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': 'monitoring' } },
  });
  await cluster.patch({ networkPolicy: { enabled: false } });
  await cluster.healthy();
  expect(await api.get(kinds.networkPolicy, cluster)).toBeUndefined();
});
