import { CommandRunner } from '../support/command-runner.ts';

test('a result too large to gather is refused, and its destination stays as it was', async () => {
  const velo = await CommandRunner.open();
  velo.run('SET', 'large', 'x'.repeat(8 * 1024 * 1024));
  velo.run('RPUSH', 'keys', ...Array.from({ length: 70 }, () => 'large'));
  velo.run('RPUSH', 'result', 'before');

  const reply = velo.run('SORT', 'keys', 'BY', 'nosort', 'GET', '*', 'STORE', 'result');
  expect(JSON.stringify(reply)).toContain('the result would take over');
  expect(velo.run('LRANGE', 'result', 0, -1)).toEqual(['before']);
  await velo.close();
});
