import { Unfinished } from '../../src/commands/command.ts';
import { inSlices } from '../../src/commands/slices.ts';
import { CommandRunner } from '../support/command-runner.ts';

beforeEach(() => {
  // Every step seems to take a second, so each one ends its slice.
  let now = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => (now += 1000));
});
afterEach(() => jest.restoreAllMocks());

describe('long work', () => {
  it('gives way between slices', () => {
    function* work() {
      yield;
      return 'done';
    }
    const outcome = inSlices(work());
    expect(outcome).toBeInstanceOf(Unfinished);
    expect((outcome as Unfinished).resume()).toBe('done');
  });

  it('gets the same results over many slices, on a replica too', async () => {
    const velo = await CommandRunner.open();
    const members = Array.from({ length: 2000 }, (_, index) => `m${index}`);
    velo.run('SADD', 'set', ...members);
    velo.run('RPUSH', 'list', ...members.flatMap((member) => [member, 'filler']));
    await velo.flush();

    expect(velo.run('COPY', 'set', 'copy')).toBe(1);
    const popped = velo.run('SPOP', 'copy', 1300) as string[];
    expect(velo.run('SDIFFSTORE', 'set', 'set', 'copy')).toBe(1300);
    expect(velo.run('LPOS', 'list', 'm3', 'RANK', -1)).toBe(6);
    expect(velo.run('LREM', 'list', 0, 'filler')).toBe(2000);

    const replica = await velo.replica();
    expect((replica.run('SMEMBERS', 'set') as string[]).toSorted()).toEqual(popped.toSorted());
    expect(replica.run('LRANGE', 'list', 0, -1)).toEqual(members);
    await Promise.all([velo.close(), replica.close()]);
  });
});
