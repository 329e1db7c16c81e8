import { CommandRunner } from '../support/command-runner.ts';

let velo: CommandRunner;
beforeEach(async () => (velo = await CommandRunner.open()));
afterEach(() => velo.close());

const elements = (count: number) => Array.from({ length: count }, (_, index) => `element ${index}`);

describe('bitmaps', () => {
  test('the last bit of the longest string is set and found without writing the rest', () => {
    const last = 2 ** 32 - 1;
    expect(velo.run('SETBIT', 'bits', last, 1)).toBe(0);
    expect(velo.run('BITPOS', 'bits', 1, -100_000)).toBe(last);
    expect(velo.run('BITFIELD', 'bits', 'INCRBY', 'u8', last - 7, 1)).toEqual([2]);
    expect(velo.entries.reduce((bytes, entry) => bytes + entry.length, 0)).toBeLessThan(200);
  });

  test('a field wraps, saturates or fails at its limit', () => {
    const increments = ['WRAP', 'SAT', 'FAIL'].flatMap((mode) => ['OVERFLOW', mode, 'INCRBY', 'i5', 3, -20]);
    expect(velo.run('BITFIELD', 'bits', ...increments, ...increments.slice(6))).toEqual([12, -8, null, -16, null]);
  });
});

describe('HyperLogLog', () => {
  test('it estimates closely in both forms, and keeps its expiry as it turns dense', () => {
    velo.run('PFADD', 'h', ...elements(500));
    velo.run('EXPIRE', 'h', 100);
    expect(velo.run('PFDEBUG', 'ENCODING', 'h')).toBe('sparse');
    expect(Number(velo.run('PFCOUNT', 'h')) / 500).toBeCloseTo(1, 1);

    velo.run('PFADD', 'h', ...elements(20_000));
    expect(velo.run('PFDEBUG', 'ENCODING', 'h')).toBe('dense');
    expect(Number(velo.run('PFCOUNT', 'h')) / 20_000).toBeCloseTo(1, 1);
    expect(velo.run('TTL', 'h')).toBe(100);
  });

  test('a replica counts without caching the count', async () => {
    velo.run('PFADD', 'h', 'a', 'b');
    const replica = await velo.replica();
    expect(replica.run('PFCOUNT', 'h')).toBe(2);
    expect(replica.run('GET', 'h')).toBe(velo.run('GET', 'h'));
    await replica.close();
  });

  test('a damaged one is refused and left as it is', () => {
    velo.run('PFADD', 'h', 'a');
    velo.run('APPEND', 'h', 'junk');
    const logged = velo.entries.length;
    for (const command of ['PFADD', 'PFCOUNT', 'PFMERGE']) expect(velo.run(command, 'h', 'b')).toMatch(/^-INVALIDOBJ/);
    expect(velo.entries).toHaveLength(logged);
  });
});

test('a geo search reaches across the date line', () => {
  velo.run('GEOADD', 'places', 179.9, 0, 'west', -179.95, 0, 'east', 170, 0, 'far');
  expect(velo.run('GEOSEARCH', 'places', 'FROMLONLAT', 179.99, 0, 'BYRADIUS', 50, 'km', 'ASC')).toEqual([
    'east',
    'west',
  ]);
});

test('SORT follows patterns into strings and hash fields', () => {
  velo.run('SADD', 'ids', 'a', 'b', 'c');
  velo.run('MSET', 'age:a', 30, 'age:b', 4, 'age:c', 100);
  velo.run('HSET', 'user:a', 'name', 'Ann');
  const sorted = velo.run('SORT', 'ids', 'BY', 'age:*', 'DESC', 'LIMIT', 1, 2, 'GET', '#', 'GET', 'user:*->name');
  expect(sorted).toEqual(['a', 'Ann', 'b', null]);
});
