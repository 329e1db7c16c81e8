import { CommandRunner } from '../../support/command-runner.ts';
import { Random } from '../../support/random.ts';

let velo: CommandRunner;
beforeEach(async () => (velo = await CommandRunner.open()));
afterEach(() => velo.close());

const scans = [
  { scan: ['SCAN'], options: [], add: (name: string) => ['SET', name, 1], remove: ['DEL'] },
  { scan: ['SSCAN', 'k'], options: [], add: (name: string) => ['SADD', 'k', name], remove: ['SREM', 'k'] },
  { scan: ['HSCAN', 'k'], options: ['NOVALUES'], add: (name: string) => ['HSET', 'k', name, 1], remove: ['HDEL', 'k'] },
];

describe.each(scans)('$scan.0', ({ scan, options, add, remove }) => {
  it('returns once whatever stays throughout, while others come and go', async () => {
    const random = new Random(1);
    const lasting = Array.from({ length: 600 }, (_, index) => `lasting:${index}`);
    for (const name of lasting) velo.run(...add(name));

    const seen: string[] = [];
    let [cursor, pages] = ['0', 0];
    do {
      const [next, names] = velo.run(...scan, cursor, 'COUNT', 20, ...options) as [string, string[]];
      seen.push(...names);
      cursor = next;
      for (let change = 0; change < 20; change++) velo.run(...add(`passing:${random.int(0, 500)}`));
      for (let change = 0; change < 10; change++) velo.run(...remove, `passing:${random.int(0, 500)}`);
      if (++pages % 10 === 0) await velo.flush();
    } while (cursor !== '0');

    expect(pages).toBeGreaterThan(5);
    expect(seen.filter((name) => name.startsWith('lasting')).toSorted()).toEqual(lasting.toSorted());
  });
});

describe('RANDOMKEY', () => {
  it('reaches far into keys that share a hash tag', () => {
    for (let index = 0; index < 200; index++) velo.run('SET', `{tag}${index}`, 1);
    expect(new Set(Array.from({ length: 300 }, () => velo.run('RANDOMKEY'))).size).toBeGreaterThan(80);
  });
});
