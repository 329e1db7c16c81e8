import { isDiskFull, UnreadableFileError } from '../../src/io/disk.ts';
import { writeStateFile } from '../../src/io/state-file.ts';
import { RETRY_MS } from '../../src/storage/checkpointer.ts';
import { ALL_POSITIONS, POSITION_COUNT } from '../../src/storage/position.ts';
import { Random } from '../support/random.ts';
import { diskError, MachineStopped, SimDisk } from '../support/sim-disk.ts';
import { chunksOf, Driver, settle, userJson } from './harness.ts';
import { Model } from './model.ts';

const newestCheckpoint = (disk: SimDisk) => disk.list().findLast((name) => name.startsWith('checkpoint'))!;

describe('a power cut', () => {
  /** Writes until the machine stops, and returns the state after each entry. */
  async function runUntilStopped(disk: SimDisk) {
    const random = new Random(7);
    const driver = await Driver.open(disk, { memoryBytes: 40_000 });
    const model = new Model();
    const states = [model.copy()];
    disk.beforeSync = settle;
    try {
      while (driver.seq < 90 && driver.store.failure === undefined) {
        model.change(driver.store, random, 60);
        states.push(model.copy());
        driver.commit();
        await settle();
      }
    } catch (error) {
      if (!(error instanceof MachineStopped)) throw error;
    }
    return { states, checkpointSeq: driver.store.checkpoint.seq };
  }

  test('at any write leaves a whole checkpoint, no older than the last one reported', async () => {
    const unharmed = new SimDisk();
    expect((await runUntilStopped(unharmed)).checkpointSeq).toBeGreaterThan(50);

    for (let operations = 1; operations < unharmed.operations; operations++) {
      const disk = new SimDisk(new Random(operations));
      disk.operationsLeft = operations;
      const { states, checkpointSeq } = await runUntilStopped(disk);

      const driver = await Driver.open(disk.cutPower());
      expect(driver.seq).toBeGreaterThanOrEqual(checkpointSeq);
      const model = states[driver.seq];
      model.check(driver.store);
      model.change(driver.store, new Random(operations), 60);
      await driver.checkpoint();
      model.check(driver.store);
    }
  });

  test('never finds an entry that was not durable', async () => {
    const disk = new SimDisk();
    const { store } = await Driver.open(disk, { memoryBytes: 4000 });
    for (let seq = 1; seq <= 100; seq++) {
      store.put(0, `key:${seq}`, 0, 0, 'x'.repeat(100));
      store.markApplied(1, seq);
      store.markDurable(Math.min(seq, 40));
      await settle();
    }
    expect(store.congested).toBe(true);

    const reopened = await Driver.open(disk.cutPower());
    expect(reopened.seq).toBeGreaterThan(0);
    expect(reopened.seq).toBeLessThanOrEqual(40);
    expect(reopened.store.count(0)).toBe(reopened.seq);
  });
});

describe('a failing disk', () => {
  test.each(['ENOSPC', 'EDQUOT'])(
    'that is full (%s) keeps reads and deletes working, and recovers unaided',
    async (code) => {
      const random = new Random(3);
      const disk = Object.assign(new SimDisk(), { fullCode: code });
      const driver = await Driver.open(disk);
      const { store } = driver;
      await driver.fill(200, () => random.bytes(500));

      disk.capacityBytes = disk.usedBytes + 70_000;
      const { usedBytes } = disk;
      const value = random.bytes(200_000);
      store.put(0, 'late', 0, 0, value);
      await expect(driver.checkpoint()).rejects.toThrow(code);
      expect(isDiskFull(store.failure)).toBe(true);
      expect(disk.usedBytes).toBeLessThanOrEqual(usedBytes);
      store.delete(0, 'key:1');
      driver.commit();
      expect(store.get(0, 'late')?.body).toBe(value);
      expect(store.get(0, 'key:2')?.body).toHaveLength(500);

      disk.capacityBytes = Infinity;
      driver.clock.advance(RETRY_MS);
      await driver.checkpoint();
      expect(store.failure).toBeUndefined();
      const reopened = (await Driver.open(disk.cutPower())).store;
      expect([reopened.count(0), reopened.get(0, 'key:1'), reopened.get(0, 'late')?.body]).toEqual([
        200,
        undefined,
        value,
      ]);
    },
  );

  test.each([1, 2, 3])(
    'whose sync number %i of a flush fails loses nothing, even if the retry is cut short',
    async (failing) => {
      const random = new Random(failing);
      const disk = new SimDisk(random.fork());
      const driver = await Driver.open(disk);
      await driver.fill(300, () => 'old'.repeat(50));

      let syncs = 0;
      disk.beforeSync = () => (++syncs === failing ? Promise.reject(diskError('EIO')) : undefined);
      await expect(driver.fill(300, (index) => `new${index}`.repeat(30))).rejects.toThrow('EIO');
      disk.operationsLeft = 6;
      driver.clock.advance(RETRY_MS);
      await settle();

      const { store, seq } = await Driver.open(disk.cutPower());
      const expected = seq === driver.seq ? 'new299'.repeat(30) : 'old'.repeat(50);
      expect(store.get(0, 'key:299')?.body).toBe(expected);
      expect((await store.scrub(0, Infinity)).damaged).toEqual([]);
    },
  );
});

describe('damage', () => {
  async function populated() {
    const random = new Random(11);
    const disk = new SimDisk(random.fork());
    const driver = await Driver.open(disk);
    const model = new Model();
    for (let step = 1; step <= 450; step++) {
      model.change(driver.store, random, 600);
      if (step === 400) await driver.checkpoint();
    }
    await driver.checkpoint();
    return { disk, model, random };
  }

  test('to any byte of the data is never served, and the scrub finds whatever a read does', async () => {
    const { disk: original, model, random } = await populated();
    let disk = original;
    const intact = disk.contentsOf('data');
    let caught = 0;
    for (let round = 0; round < 60; round++) {
      disk = disk.crash();
      disk.open('data').write(intact, 0);
      disk.flipByte('data', random.int(4096, intact.length - 1));
      const { store } = await Driver.open(disk);
      const reported: Error[] = [];
      store.onDamage((error) => reported.push(error));
      try {
        model.check(store);
      } catch (error) {
        expect(error).toBeInstanceOf(UnreadableFileError);
        expect(reported).toEqual([error]);
        expect((error as Error).message).toContain('/sim/data is damaged');
        expect(await store.scrub(0, Infinity)).toMatchObject({ next: POSITION_COUNT, damaged: [expect.anything()] });
        await expect(chunksOf(store.pinCheckpoint(), 1 << 20)).rejects.toThrow(UnreadableFileError);
        caught++;
      }
    }
    expect(caught).toBeGreaterThan(5);
  });

  test('to a checkpoint, or its loss, is refused by name and leaves the files untouched', async () => {
    const { disk, random } = await populated();
    const name = newestCheckpoint(disk);
    const data = disk.contentsOf('data');
    disk.flipByte(name, random.int(0, disk.contentsOf(name).length - 1));
    await expect(Driver.open(disk)).rejects.toThrow(`/sim/${name} is damaged`);

    disk.remove(name);
    await expect(Driver.open(disk)).rejects.toThrow('its checkpoint file is missing');
    expect(disk.contentsOf('data').equals(data)).toBe(true);
  });

  test('is not what a newer format is called', async () => {
    const { disk } = await populated();
    await writeStateFile(disk, newestCheckpoint(disk), { tag: 'CKPT', version: 2 }, Buffer.alloc(8));
    await expect(Driver.open(disk)).rejects.toThrow('written by a newer Velo');
  });

  test('is healed by a whole transfer, which reads nothing of the old data', async () => {
    const random = new Random(5);
    const source = await Driver.open(new SimDisk());
    await source.fill(500, () => userJson(random));
    const { disk } = await populated();
    disk.open('data').write(Buffer.alloc(disk.contentsOf('data').length - 4096), 4096);

    const { store } = await Driver.open(disk.crash());
    const snapshot = await source.store.snapshot();
    await store.beginTransfer({ source: 'peer', at: snapshot.at, seed: snapshot.seed, range: ALL_POSITIONS });
    for (const chunk of await chunksOf(snapshot, 10_000)) await store.receive(chunk);
    expect((await store.scrub(0, Infinity)).damaged).toEqual([]);
    expect(await store.pinCheckpoint().digest(ALL_POSITIONS)).toEqual(await snapshot.digest(ALL_POSITIONS));
  });
});
