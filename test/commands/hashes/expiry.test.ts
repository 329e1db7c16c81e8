import { CommandRunner } from '../../support/command-runner.ts';

let velo: CommandRunner;
const run = (request: string) => velo.run(...request.split(' '));

beforeEach(async () => {
  velo = await CommandRunner.open();
  velo.now = 1_000_000;
  run('HSET h c 1 a 2 b 3');
  velo.events.length = 0;
});
afterEach(() => velo.close());

describe('field expiry', () => {
  it('tells a deadline in each form, rounding seconds up', () => {
    expect(run('HPEXPIRE h 1001 FIELDS 2 a absent')).toEqual([1, -2]);
    expect(['HTTL', 'HPTTL', 'HEXPIRETIME', 'HPEXPIRETIME'].map((name) => run(`${name} h FIELDS 2 a b`))).toEqual([
      [2, -1],
      [1001, -1],
      [1002, -1],
      [1_001_001, -1],
    ]);
    expect(run('HTTL absent FIELDS 1 a')).toEqual([-2]);
    expect(run('OBJECT ENCODING h')).toBe('listpackex');
  });

  it.each([
    ['NX', 50, [0, 1]],
    ['XX', 50, [1, 0]],
    ['GT', 200, [1, 0]],
    ['GT', 100, [0, 0]],
    ['LT', 50, [1, 1]],
    ['LT', 200, [0, 1]],
  ])('with %s and %d seconds, changes only the fields that qualify', (condition, seconds, answers) => {
    run('HEXPIRE h 100 FIELDS 1 a');
    expect(run(`HEXPIRE h ${seconds} ${condition} FIELDS 2 a b`)).toEqual(answers);
  });

  it('deletes fields whose deadline has passed already, and the key with the last', () => {
    expect(run('HEXPIREAT h 1 FIELDS 4 a b c a')).toEqual([2, 2, 2, -2]);
    expect(run('EXISTS h')).toBe(0);
    expect(velo.events).toEqual(['hdel h', 'del h']);
  });

  it('is ended by HSET and HPERSIST, and kept by HINCRBY', () => {
    run('HEXPIRE h 5 FIELDS 3 a b c');
    run('HSET h a 0');
    expect(run('HPERSIST h FIELDS 2 a b')).toEqual([-1, 1]);
    run('HINCRBY h c 1');
    velo.now += 5001;
    expect(run('HGETALL h')).toEqual(['a', '0', 'b', '3']);
    expect(velo.events.at(-1)).toBe('hexpired h');
  });

  it('hides expired fields on a replica from every reading command', async () => {
    run('HPEXPIRE h 10 FIELDS 2 c b');
    run('HPEXPIRE h 20 FIELDS 1 a');
    const replica = await velo.replica();
    const read = (request: string) => replica.run(...request.split(' '));

    replica.now += 11;
    expect(['HLEN h', 'HGET h b', 'HKEYS h', 'HSCAN h 0 NOVALUES'].map(read)).toEqual([1, null, ['a'], ['0', ['a']]]);
    expect(read('HRANDFIELD h -20')).toEqual(Array(20).fill('a'));
    replica.now += 10;
    expect(read('EXISTS h')).toBe(0);
    await replica.close();
  });

  it('reclaims fields that nobody reads, after a flush, a copy and a rename', async () => {
    const names = Array.from({ length: 700 }, (_, index) => `f${index}`);
    velo.run('HSET', 'h', ...names.flatMap((name) => [name, 'v']));
    velo.run('HPEXPIRE', 'h', 10, 'FIELDS', names.length, ...names);
    run('HPEXPIRE h 20 FIELDS 3 a b c');
    await velo.flush();
    run('COPY h copy');
    run('RENAME h renamed');

    velo.now += 11;
    for (let round = 0; round < 20; round++) velo.expireDue();
    expect(velo.keyspace.stats.expiredFields).toBe(1400);
    await velo.flush();

    velo.now += 10;
    for (let round = 0; round < 20; round++) velo.expireDue();
    expect(run('DBSIZE')).toBe(0);
  });

  it('stops visiting a key that was overwritten', () => {
    run('HPEXPIRE h 10 FIELDS 1 a');
    run('SET h text');
    velo.now += 11;
    expect(velo.expireDue()).toBe(0);
  });

  it.each([
    ['HEXPIRE h -1 FIELDS 1 a', 'must be >= 0'],
    ['HPEXPIREAT h 70368744177664 FIELDS 1 a', "invalid expire time in 'hpexpireat' command"],
    ['HEXPIRE h 1 NX XX FIELDS 1 a', 'FIELDS is missing'],
    ['HEXPIRE h 1 FIELDS 0 a', 'should be greater than 0'],
    ['HEXPIRE h 1 NX FIELDS 1', 'must match the number of arguments'],
    ['HTTL h FIELDS x a', 'must be a positive integer'],
  ])('refuses %s', (request, message) => {
    expect(run(request)).toContain(message);
  });
});
