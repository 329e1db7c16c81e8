import { SPACE_COUNT } from '../../src/storage/store.ts';
import { PAGE_BYTES } from '../../src/storage/settings.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { Driver, settle } from './harness.ts';
import { Model } from './model.ts';

const seeds = Array.from({ length: Number(process.env.STORAGE_SEEDS ?? 3) }, (_, index) => index + 1);

test.each(seeds)('the store agrees with plain maps through flushes, rollbacks and reopens (seed %i)', async (seed) => {
  const random = new Random(seed);
  const options = () => ({
    memoryBytes: random.pick([16_000, 200_000, 2_000_000]),
    inlineBytes: random.pick([0, 64, 400]),
    segmentBytes: random.pick([4096, 65_536]),
    compression: random.chance(0.8),
  });
  const keyCount = random.pick([30, 600, 5000]);
  let disk = new SimDisk(random.fork());
  let driver = await Driver.open(disk, options());
  let model = new Model();
  const pinned = [];
  driver.store.setSeed(random.int(0, 2 ** 50));

  for (let round = 0; round < 10; round++) {
    for (let step = 0; step < 400; step++) {
      model.change(driver.store, random, keyCount);
      if (random.chance(0.7)) driver.commit();
      if (random.chance(0.03)) await settle();
    }
    if (random.chance(0.4)) model.expire(driver.store, round * 100);
    model.check(driver.store);
    await driver.checkpoint();

    const roll = random.next();
    if (roll < 0.3) {
      pinned.push({ snapshot: await driver.store.snapshot(), expected: model.toString() });
    } else if (roll < 0.6) {
      const saved = model.copy();
      for (let step = 1; step < 100; step++) {
        model.change(driver.store, random, keyCount);
        driver.store.markApplied(1, driver.seq + step);
      }
      await driver.store.rollBack();
      model = saved;
    } else {
      disk = disk.cutPower();
      driver = await Driver.open(disk, options());
      for (const pin of pinned) pin.snapshot = driver.store.reopenSnapshot(pin.snapshot.at)!;
    }
  }

  for (const { snapshot, expected } of pinned) {
    expect((await Model.of(snapshot, random.pick([500, 100_000]))).toString() === expected).toBe(true);
  }
  model.check(driver.store);

  // Every block that was ever written has been freed exactly once if nothing but the file's header is left.
  for (let space = 0; space < SPACE_COUNT; space++) driver.store.clear(space);
  await driver.checkpoint();
  expect(driver.store.stats().usedBytes).toBe(PAGE_BYTES);
});
