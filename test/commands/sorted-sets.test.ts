import { CommandRunner } from '../support/command-runner.ts';
import { Random } from '../support/random.ts';

let velo: CommandRunner;
beforeEach(async () => (velo = await CommandRunner.open()));
afterEach(() => velo.close());

const fill = (key: string, count: number) =>
  velo.run('ZADD', key, ...Array.from({ length: count }, (_, index) => [index, `m${index}`]).flat());

test('members are ordered by score, across signs and magnitudes, and then by their bytes', () => {
  velo.run('ZADD', 'z', 'inf', 'h', 1e-300, 'f', 0, 'e', '-0', 'd', -1e-300, 'c', -2, 'b', '-inf', 'a', 3, 'g');
  expect(velo.run('ZRANGE', 'z', 0, -1)).toEqual([...'abcdefgh']);
  expect(velo.run('ZRANGE', 'z', '(0', '-2', 'BYSCORE', 'REV')).toEqual(['c', 'b']);
  expect(velo.run('ZCOUNT', 'z', '-0', 0)).toBe(2);
});

test('a large set agrees with a model through flushes, and so does its replica', async () => {
  const random = new Random(1);
  const model = new Map<string, number>();
  for (let step = 1; step <= 3000; step++) {
    const [member, score] = [`m${random.int(0, 1500)}`, random.int(-50, 50)];
    if (random.chance(0.25)) {
      expect(velo.run('ZREM', 'z', member)).toBe(Number(model.delete(member)));
    } else {
      velo.run('ZADD', 'z', score, member);
      model.set(member, score);
    }
    if (step % 1000 === 0) await velo.flush();
  }

  const expected = [...model].toSorted(([a, x], [b, y]) => x - y || (a < b ? -1 : 1)).map(([member]) => member);
  expect(velo.run('ZREMRANGEBYRANK', 'z', 100, 399)).toBe(expected.splice(100, 300).length);
  expect(velo.run('ZRANK', 'z', expected[200])).toBe(200);
  const replica = await velo.replica();
  for (const each of [velo, replica]) expect(each.run('ZRANGE', 'z', 0, -1)).toEqual(expected);
  await replica.close();
});

test('a scan returns every member that stays, though scores change and others come and go', () => {
  fill('z', 1000);
  const seen = new Set<string>();
  let [cursor, page] = ['0', 0];
  do {
    const [next, items] = velo.run('ZSCAN', 'z', cursor, 'COUNT', 20) as [string, string[]];
    for (const item of items) seen.add(item);
    velo.run('ZADD', 'z', -page, `m${499 - page}`, page, `new${page}`);
    velo.run('ZREM', 'z', `m${500 + page++}`);
    cursor = next;
  } while (cursor !== '0');

  expect(page).toBeGreaterThan(40);
  expect(Array.from({ length: 500 }, (_, index) => `m${index}`).filter((member) => !seen.has(member))).toEqual([]);
});

test('a refused or idle ZADD logs nothing', () => {
  expect(velo.run('ZADD', 'z', 1, 'a', 'x', 'b')).toBe('-ERR value is not a valid float');
  expect(velo.run('ZADD', 'z', 'XX', 1, 'a')).toBe(0);
  expect(velo.entries).toEqual([]);
});

test('a blocking pop waits on all its keys, and taking the last member deletes the key', () => {
  velo.run('BZPOPMIN', 'a', 'b', 1.5);
  expect(velo.blocked).toMatchObject({ keys: ['a', 'b'], timeoutMs: 1500 });

  velo.run('ZADD', 'b', 1, 'only');
  expect(velo.run('BZPOPMIN', 'a', 'b', 1.5)).toEqual(['b', 'only', '1']);
  expect(velo.events).toEqual(['zadd b', 'zpopmin b', 'del b']);
  expect(velo.run('EXISTS', 'b')).toBe(0);
});
