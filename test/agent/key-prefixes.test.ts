import { adoptKeyPrefixes } from '../../agent/key-prefixes.ts';
import { clientSlotOf, slotOf } from '../../src/storage/position.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';

test('a prefix stands in for a missing hash tag, and a volume keeps the prefixes that it was made with', async () => {
  const disk = new SimDisk(new Random(1));
  await adoptKeyPrefixes(disk, ['jobs:']);
  expect(['jobs:1', 'jobs:2'].map(slotOf)).toEqual([clientSlotOf('{jobs:}'), clientSlotOf('{jobs:}')]);
  for (const key of ['jobs:{mail}:1', 'other']) expect(slotOf(key)).toBe(clientSlotOf(key));

  await adoptKeyPrefixes(disk, ['jobs:']);
  await expect(adoptKeyPrefixes(disk, [])).rejects.toThrow('stored under keyPrefixes ["jobs:"], not []');
});
