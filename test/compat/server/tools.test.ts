import { execFile } from 'node:child_process';
import { encodeRequest } from '../../../src/resp/encoder.ts';
import { LocalCluster } from '../../support/local-cluster.ts';
import { LAYOUTS } from '../layouts.ts';

let cluster: LocalCluster;

/** Runs one of Redis's programs against a replica, so that forwarding is on the way. */
async function run(program: string, args: string[], input = '') {
  const [{ host, port }] = await cluster.replicas();
  return new Promise<string>((resolve, reject) => {
    const child = execFile(program, ['-h', host, '-p', `${port}`, ...args], (error, stdout, stderr) =>
      error ? reject(error) : resolve(stdout + stderr),
    );
    child.stdin?.end(input);
  });
}

describe.each(LAYOUTS)('on $layout', ({ spec }) => {
  beforeAll(async () => (cluster = await LocalCluster.start({ ...spec, replicas: 2 })));
  afterAll(() => cluster?.stop());
  beforeEach(async () => (await cluster.connect()).call('FLUSHALL'));

  test('redis-benchmark runs its whole default suite with no warning', async () => {
    const output = await run('redis-benchmark', ['-q', '-n', '100', '-c', '4', '-P', '4']);
    expect(output.match(/requests per second/g)).toHaveLength(20);
    expect(output).not.toMatch(/warning|error/i);
  });

  test('redis-cli loads data with --pipe, and surveys it', async () => {
    const requests = Array.from({ length: 500 }, (_, index) => encodeRequest(['RPUSH', `list:${index % 50}`, 'item']));
    expect(await run('redis-cli', ['--pipe'], requests.join(''))).toContain('errors: 0, replies: 500');
    expect(await run('redis-cli', ['--bigkeys'])).toContain('50 lists with 500 items');
    expect(await run('redis-cli', ['--memkeys'])).toContain('Sampled 50 keys');
    expect((await run('redis-cli', ['-3', '--scan', '--pattern', 'list:4?'])).trim().split('\n')).toHaveLength(10);
  });

  test("redis-cli makes its help from the server's COMMAND DOCS", async () => {
    expect(await run('redis-cli', ['help', 'hset'])).toContain('key field value [field value ...]');
    expect(await run('redis-cli', ['help', 'hexpire'])).toContain('[NX|XX|GT|LT] FIELDS numfields field [field ...]');
  });
});
