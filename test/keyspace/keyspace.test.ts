import { decodeEffects } from '../../src/keyspace/effect-codec.ts';
import { BIG_STRING_BYTES } from '../../src/keyspace/string-value.ts';
import { SYSTEM_SPACE } from '../../src/storage/store.ts';
import { CommandRunner } from '../support/command-runner.ts';
import { Random } from '../support/random.ts';

let velo: CommandRunner;
beforeEach(async () => (velo = await CommandRunner.open()));
afterEach(() => velo.close());

const lastEffects = () => decodeEffects(velo.entries.at(-1)!).map(({ type }) => type);

describe('expiry', () => {
  it('keeps a key through the millisecond of its deadline, then logs its expiry when it is read', () => {
    velo.run('SET', 'k', 'v', 'PX', 10);
    velo.now += 10;
    expect(velo.run('GET', 'k')).toBe('v');

    velo.now += 1;
    expect(velo.run('GET', 'k')).toBeNull();
    expect(lastEffects()).toEqual(['expire']);
    expect(velo.events).toEqual(['set k', 'expire k', 'expired k']);
    expect(velo.keyspace.stats).toMatchObject({ hits: 1, misses: 1, expiredKeys: 1 });
  });

  it('only hides an expired key on a replica, so that a later entry can still extend it', async () => {
    velo.run('SET', 'k', 'v', 'PX', 10);
    const replica = await velo.replica();
    replica.now += 1000;
    expect([replica.run('GET', 'k'), replica.run('KEYS', '*'), replica.run('RANDOMKEY')]).toEqual([null, [], null]);

    velo.run('PERSIST', 'k');
    replica.keyspace.apply(velo.entries[1]);
    expect(replica.run('GET', 'k')).toBe('v');
    await replica.close();
  });

  it('reclaims keys that nobody reads, from the disk too', async () => {
    for (let index = 0; index < 500; index++) velo.run('SET', index, 'v', 'PX', index < 400 ? 10 : 1000);
    await velo.flush();
    velo.now += 11;
    for (let round = 0; round < 100; round++) velo.expireDue(50);
    expect(velo.run('DBSIZE')).toBe(100);
  });
});

describe('a member that may not write', () => {
  it('refuses a change before making it', async () => {
    velo.run('RPUSH', 'list', 'a');
    velo.writable = false;
    expect(() => velo.run('SET', 'k', 'v')).toThrow('may not');
    expect(() => velo.run('RPUSH', 'list', 'b')).toThrow('may not');
    expect([velo.run('DBSIZE'), velo.run('LLEN', 'list')]).toEqual([1, 1]);
  });
});

describe('a command that fails or finds nothing to do', () => {
  it.each([
    'HINCRBYFLOAT new f inf',
    'HINCRBY new f x',
    'LMOVE list text LEFT LEFT',
    'SMOVE set text a',
    'SMOVE set new absent',
    'SUNIONSTORE set set text',
    'MSETNX new 1 text 2',
    'SET list v GET',
    'SETRANGE new 536870912 x',
    'SADD set a',
    'SREM set absent',
    'LTRIM list 0 -1',
  ])('leaves no entry: %s', (request) => {
    velo.run('SET', 'text', 'v');
    velo.run('RPUSH', 'list', 'a');
    velo.run('SADD', 'set', 'a');
    velo.run(...request.split(' '));
    expect(velo.entries).toHaveLength(3);
  });
});

describe('the listener', () => {
  it('hears of the keys that an applied entry changed', async () => {
    const replica = await velo.replica();
    const heard: string[] = [];
    replica.keyspace.listen({
      changed: (space, key) => heard.push(`${space}/${key}`),
      cleared: (space) => heard.push(`${space}/*`),
      event: () => heard.push('event'),
    });

    for (const request of ['SET a 1', 'RENAME a b', 'COPY b c DB 2', 'SWAPDB 2 3', 'FLUSHDB'])
      velo.run(...request.split(' '));
    for (const payload of velo.entries) replica.keyspace.apply(payload);
    expect(heard).toEqual(['0/a', '0/a', '0/b', '2/c', '2/*', '3/*', '0/*']);
    await replica.close();
  });
});

describe('the system space', () => {
  it('is out of reach of every command that names a database', () => {
    velo.keyspace.begin(velo.now, true);
    velo.keyspace.database(SYSTEM_SPACE).setString('user', 'rules', 0);
    velo.run('SET', 'k', 'v');
    for (const request of ['MOVE k 16', 'COPY k k DB 16', 'SWAPDB 0 16']) {
      expect(velo.run(...request.split(' '))).toBe('-ERR DB index is out of range');
    }
    velo.run('FLUSHALL');
    expect(velo.keyspace.database(SYSTEM_SPACE).getString('user')).toBe('rules');
  });
});

describe('a big string', () => {
  it('behaves as a plain one through writes on both sides of the boundary', async () => {
    const random = new Random(3);
    let model = '';
    for (let step = 0; step < 200; step++) {
      const offset = random.int(0, (step * BIG_STRING_BYTES) / 50);
      const value = random.bytes(random.pick([1, 20, 9000]));
      model = model.slice(0, offset).padEnd(offset, '\0') + value + model.slice(offset + value.length);
      expect(velo.run('SETRANGE', 'k', offset, value)).toBe(model.length);

      const start = random.int(0, model.length);
      expect(velo.run('GETRANGE', 'k', start, start + 10_000) === model.slice(start, start + 10_001)).toBe(true);
      if (step % 50 === 0) await velo.flush();
    }
    velo.run('COPY', 'k', 'copy');
    const replica = await velo.replica();
    expect(replica.run('GET', 'copy') === model).toBe(true);
    await replica.close();
  });

  it('stores and logs only what a far write touches, and keeps its deadline', () => {
    velo.run('SET', 'k', 'start', 'EX', 100);
    expect(velo.run('SETRANGE', 'k', 2 ** 29 - 3, 'end')).toBe(2 ** 29);
    expect(velo.entries[1].length).toBeLessThan(20);
    expect(velo.run('MEMORY', 'USAGE', 'k')).toBeLessThan(10_000);
    expect([velo.run('GETRANGE', 'k', -4, -1), velo.run('TTL', 'k')]).toEqual(['\0end', 100]);
    expect(velo.run('GET', 'k')).toMatch(/^-ERR .* must be read in parts/);
  });
});
