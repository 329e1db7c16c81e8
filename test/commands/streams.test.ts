import { CommandRunner } from '../support/command-runner.ts';

let velo: CommandRunner;
beforeEach(async () => (velo = await CommandRunner.open()));
afterEach(() => velo.close());

function fill(count: number) {
  for (let ms = 1; ms <= count; ms++) velo.run('XADD', 's', ms, 'n', ms);
}

const lagOfGroup = () => (velo.run('XINFO', 'GROUPS', 's') as unknown[][])[0].at(-1);

test('generated ids keep rising when the clock steps back, as it may after a failover', () => {
  velo.now = 5000;
  expect(velo.run('XADD', 's', '*', 'a', 1)).toBe('5000-0');
  velo.now = 4000;
  expect(velo.run('XADD', 's', '*', 'a', 2)).toBe('5000-1');
});

test('approximate trimming removes whole blocks only', () => {
  fill(450);
  expect(velo.run('XTRIM', 's', 'MAXLEN', '~', 360)).toBe(0);
  expect(velo.run('XTRIM', 's', 'MAXLEN', '~', 0, 'LIMIT', 250)).toBe(200);
  expect(velo.run('XTRIM', 's', 'MINID', 231)).toBe(30);
  expect(velo.run('XTRIM', 's', 'MAXLEN', '~', 100)).toBe(70);
});

test('a blocked read of `$` wakes for the entries that came after it began', () => {
  fill(2);
  velo.run('XREAD', 'BLOCK', 0, 'STREAMS', 's', '$');
  const retry = velo.blocked!.retryArgs!;
  velo.run('XADD', 's', 3, 'n', 3);
  expect(velo.run(...retry)).toEqual([['s', [['3-0', ['n', '3']]]]]);
});

test('lag is unknown while a deletion lies ahead of the group', () => {
  fill(5);
  velo.run('XGROUP', 'CREATE', 's', 'g', 0);
  velo.run('XREADGROUP', 'GROUP', 'g', 'ann', 'COUNT', 1, 'STREAMS', 's', '>');
  expect(lagOfGroup()).toBe(4);
  velo.run('XDEL', 's', 3);
  expect(lagOfGroup()).toBeNull();
  velo.run('XREADGROUP', 'GROUP', 'g', 'ann', 'STREAMS', 's', '>');
  expect(lagOfGroup()).toBe(0);
});

test('idle entries pass to another consumer, and a replica has the same owners and times', async () => {
  fill(3);
  velo.run('XGROUP', 'CREATE', 's', 'g', 0);
  velo.run('XREADGROUP', 'GROUP', 'g', 'ann', 'STREAMS', 's', '>');
  velo.run('XACK', 's', 'g', 1);
  velo.run('XDEL', 's', 2);
  velo.now += 999;
  expect(velo.run('XAUTOCLAIM', 's', 'g', 'bob', 1000, 0)).toEqual(['0-0', [], ['2-0']]);
  velo.now += 1;
  expect(velo.run('XAUTOCLAIM', 's', 'g', 'bob', 1000, 0)).toEqual(['0-0', [['3-0', ['n', '3']]], []]);

  velo.now += 7;
  const replica = await velo.replica();
  expect(replica.run('XPENDING', 's', 'g', '-', '+', 10)).toEqual([['3-0', 'bob', 7, 2]]);
  expect(replica.run('XPENDING', 's', 'g', '-', '+', 10, 'ann')).toEqual([]);
  await replica.close();
});
