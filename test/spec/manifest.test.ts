import { parseManifest, readManifest } from '../../src/spec/manifest.ts';
import { parseQuantity } from '../../src/spec/quantity.ts';

const HEAD = 'apiVersion: velokv.io/v1\nkind: VeloCluster\nmetadata: {name: demo}\n';
const parse = (text) => parseManifest(Buffer.from(text), 'demo.yaml');

test('a manifest with no spec gets every default', () => {
  expect(parse(`${HEAD}spec:\n`).spec).toMatchObject({
    replicas: 3,
    shards: 1,
    durability: 'quorum',
    storage: { size: '10Gi' },
    failover: { downAfterMs: 2000, maxLagMs: 1000 },
    replication: { topology: 'star' },
  });
});

const text = `${HEAD}spec:\n  replicas: 5\n`;
test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${text}`)],
  ['CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', Buffer.from(text, 'utf16le')],
  ['other documents', Buffer.from(`---\nkind: Secret\n---\n${text}---\n`)],
  ['JSON', Buffer.from(JSON.stringify(parse(text)))],
])('a file with %s is read', (_, bytes) => {
  expect(parseManifest(bytes, 'demo.yaml').spec.replicas).toBe(5);
});

test.each([
  ['spec:\n  replica: 2', 'demo.yaml:5: spec.replica: is not a field; did you mean replicas?'],
  ['spec:\n  replicas: 0', 'demo.yaml:5: spec.replicas: must be at least 1, not 0'],
  ['spec: {replicas: three}', 'spec.replicas: must be a number, not "three"'],
  ['spec: {durability: sync}', 'spec.durability: must be quorum or async, not "sync"'],
  ['spec: {storage: {size: 10GB}}', 'spec.storage.size: must be a size such as 512Mi or 10Gi, not "10GB"'],
  ['spec: {storage: {size: 10m}}', 'spec.storage.size: must be between 64Mi and 1Pi'],
  ['spec: {podTemplate: {volumes: [{name: a, hostPath: {}}]}}', 'volumes[0].hostPath: is not a field; the fields here'],
  ['spec: {auth: {users: [{name: app}]}}', 'spec.auth.users[0].rules: is required'],
  ['spec: [', 'is not valid YAML'],
  ['spec: *nowhere', 'is not valid YAML'],
  [`---\n${HEAD}`, 'holds 2 VeloClusters'],
])('%j is refused with the field and the fix', (body, message) => {
  expect(() => parse(HEAD + body)).toThrow(message);
});

test('what is not a manifest is refused by name', () => {
  expect(() => parse('')).toThrow('demo.yaml: holds no VeloCluster');
  expect(() => parse('just text')).toThrow('demo.yaml: holds no VeloCluster');
  expect(() => parseManifest(Buffer.of(0x23, 0xe9, 0x0a), 'demo.yaml')).toThrow('save it as UTF-8');
  expect(() => readManifest('examples/none.yaml')).toThrow('examples/none.yaml: there is no such file');
});

test('sizes are read as Kubernetes reads them', () => {
  expect(['1Ki', '1k', '1.5Gi', '100'].map(parseQuantity)).toEqual([1024, 1000, 1.5 * 2 ** 30, 100]);
});
