import { PAGE_BYTES } from '../../src/storage/settings.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { Driver, settle } from './harness.ts';
import { checkTree, editTree } from './model.ts';

test.each([true, false])('a deep tree agrees with an array as it grows and shrinks (by key: %s)', async (byKey) => {
  const random = new Random(byKey ? 1 : 2);
  const driver = await Driver.open(new SimDisk(), { memoryBytes: 600_000 });
  const { store } = driver;
  const elements: [string, string][] = [];
  store.create(0, 'tree', 1, 0, '');
  for (let index = 0; index < 3000; index++) {
    elements.push([byKey ? `field:${10_000 + index * 3}` : '', 'x'.repeat(random.int(0, 500))]);
    if (byKey) store.edit(0, 'tree').set(...elements[index]);
    else store.edit(0, 'tree').insertAt(index, elements[index][1]);
  }

  for (let step = 0; elements.length > 0; step++) {
    const tree = store.edit(0, 'tree');
    editTree(tree, elements, byKey, random);
    const [rank, count] = [random.int(0, elements.length), random.chance(0.01) ? 200 : random.int(0, 3)];
    tree.removeRange(rank, count);
    elements.splice(rank, count);
    driver.commit();
    if (step % 20 === 0) await settle();
    if (step % 200 === 0) checkTree(store.get(0, 'tree')!.tree!, elements);
  }
  store.delete(0, 'tree');
  await driver.checkpoint();
  expect(store.stats().usedBytes).toBe(PAGE_BYTES);
});

test('changing one element of a large tree writes only the way to it, and moving the tree writes none of it', async () => {
  const random = new Random(3);
  const driver = await Driver.open(new SimDisk());
  const { store } = driver;
  store.create(0, 'list', 1, 0, '');
  for (let index = 0; index < 20_000; index++) store.edit(0, 'list').insertAt(index, random.bytes(50));
  await driver.checkpoint();
  const { writtenBytes, usedBytes } = store.stats();
  expect(usedBytes).toBeLessThan(20_000 * 50 * 1.1);

  store.edit(0, 'list').replaceAt(12_345, 'changed');
  store.move({ space: 0, key: 'list' }, { space: 1, key: 'moved' });
  await driver.checkpoint();
  expect(store.stats().writtenBytes - writtenBytes).toBeLessThan(8 * PAGE_BYTES);
  expect(store.get(1, 'moved')?.tree?.at(12_345).value).toBe('changed');
});

test('a rank outside the tree is an error', async () => {
  const { store } = await Driver.open(new SimDisk());
  store.create(0, 'list', 1, 0, '');
  expect(() => store.edit(0, 'list').insertAt(1, 'x')).toThrow(RangeError);
  expect(() => store.edit(0, 'list').at(0)).toThrow(RangeError);
});
