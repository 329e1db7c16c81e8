import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { connect } from '../../src/kube/client.ts';
import { kinds } from '../../src/kube/kinds.ts';
import { ownedMetadata } from '../../src/kube/ownership.ts';
import { ConfigMapRecordStore } from '../../src/kube/record-store.ts';
import { Watcher } from '../../src/kube/watcher.ts';
import { writeKubeconfig } from '../support/kubeconfig.ts';
import { waitFor } from '../support/wait.ts';

// A real API server is used in test/e2e. This one misbehaves on demand: each request takes the next answer.
let answers, requests, connections, server, directory, kubeconfig, client;

beforeEach(async () => {
  [answers, requests, connections] = [[], [], 0];
  server = http.createServer((request, response) => {
    requests.push(request);
    answers.shift()?.(response);
  });
  server.on('connection', () => connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  directory = fs.mkdtempSync(`${tmpdir()}/velo-`);
  kubeconfig = writeKubeconfig(directory, server.address().port);
  client = connect({ kubeconfig });
});

afterEach(() => {
  client.close();
  server.close().closeAllConnections();
  fs.rmSync(directory, { recursive: true });
});

const json =
  (body, status = 200) =>
  (response) =>
    response.writeHead(status).end(JSON.stringify(body));
const silence = () => {};
const pod = (name, resourceVersion) => ({ metadata: { name, resourceVersion } });
const ref = { namespace: 'team', name: 'a' };

test('requests carry the credentials, share one connection, and treat a missing object as undefined', async () => {
  answers = [json(pod('a', '1')), json({ message: 'not found' }, 404), json({ message: 'no access to pods' }, 403)];
  expect(await client.get(kinds.pod, ref)).toEqual(pod('a', '1'));
  expect(await client.get(kinds.pod, ref)).toBeUndefined();
  await expect(client.get(kinds.pod, ref)).rejects.toMatchObject({ status: 403, message: 'no access to pods' });

  expect(requests[0]).toMatchObject({
    url: '/api/v1/namespaces/team/pods/a',
    headers: { authorization: 'Bearer test-token' },
  });
  expect(connections).toBe(1);
});

test('the context gives the namespace, and an unknown one is refused by name', () => {
  expect(client.namespace).toBe('team');
  expect(() => connect({ kubeconfig, context: 'prod' })).toThrow('no context "prod"');
});

test.each([
  ['is empty', '', 'it is empty, or not a kubeconfig'],
  ['is not YAML', 'token: hunter2\n  users: [', 'bad indentation'],
])('a kubeconfig that %s is refused by name, and is not quoted', (_fault, contents, reason) => {
  const file = `${directory}/broken`;
  fs.writeFileSync(file, contents);
  expect(() => connect({ kubeconfig: file })).toThrow(`cannot read ${file}: ${reason}`);
  expect(() => connect({ kubeconfig: file })).not.toThrow('hunter2');
});

test.each([
  ['never begins', silence],
  ['never ends', (response) => response.write('{')],
])('a response that %s meets the deadline', async (_, answer) => {
  answers = [answer];
  await expect(client.withTimeout(100).get(kinds.pod, ref)).rejects.toThrow('did not answer GET');
});

test('a request on a kept-alive socket that the server has just closed is sent again', async () => {
  answers = [json(pod('a', '1')), (response) => response.destroy(), json(pod('a', '2'))];
  await client.get(kinds.pod, ref);
  expect(await client.get(kinds.pod, ref)).toEqual(pod('a', '2'));
});

test('a watcher outlives errors, silence and an expired version, and notices what it missed', async () => {
  const event = (type, object) => `${JSON.stringify({ type, object })}\n`;
  const added = event('ADDED', pod('c', '4'));
  answers = [
    json({ message: 'starting' }, 503),
    json({ items: [pod('a', '1')], metadata: { resourceVersion: '3', continue: 'more' } }),
    json({ items: [pod('b', '2')], metadata: { resourceVersion: '3' } }),
    (response) =>
      response.write(added.slice(0, 20), () => response.end(added.slice(20) + event('BOOKMARK', pod('', '7')))),
    (response) => response.flushHeaders(),
    (response) => response.end(event('ERROR', { code: 410, message: 'too old' })),
    json({ items: [pod('b', '2'), pod('c', '8')], metadata: { resourceVersion: '9' } }),
  ];

  const changes = [];
  const failures = [];
  const listener = {
    changed: (now, before) =>
      changes.push(now ? `${now.metadata.name}@${now.metadata.resourceVersion}` : `-${before.metadata.name}`),
    failed: (error) => failures.push(error),
  };
  const watcher = new Watcher(client, kinds.pod, {}, listener, {
    watchSeconds: 1,
    graceMs: 0,
    firstRetryMs: 1,
    maxRetryMs: 1,
  });
  const running = watcher.run();
  await waitFor('the watch after the second list', () => requests.length >= 8);
  watcher.stop();
  await running;

  expect(changes).toEqual(['a@1', 'b@2', 'c@4', '-a', 'c@8']);
  expect(requests[4].url).toContain('resourceVersion=7');
  expect(failures.length).toBeGreaterThanOrEqual(2);
});

test("the record store reports a lost race, and will not read another's ConfigMap", async () => {
  const owner = { ...ref, uid: 'ours' };
  const store = new ConfigMapRecordStore(client, owner);
  const configMap = (uid) => ({
    metadata: { ...ownedMetadata({ ...owner, uid }, 'a-state'), resourceVersion: '5' },
    data: { 'record.json': 'text' },
  });
  answers = [json(configMap('ours')), json({}, 409), json({}, 404), json({}, 500), json(configMap('theirs'))];

  expect(await store.read()).toEqual({ text: 'text', version: '5' });
  expect(await store.compareAndSwap(undefined, 'new')).toBeUndefined();
  expect(await store.compareAndSwap('5', 'new')).toBeUndefined();
  await expect(store.compareAndSwap('5', 'new')).rejects.toThrow();
  await expect(store.read()).rejects.toThrow('does not belong to this VeloCluster');
  expect(requests.slice(1, 3).map(({ method }) => method)).toEqual(['POST', 'PUT']);
});
