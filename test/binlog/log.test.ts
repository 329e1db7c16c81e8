import { decodeEntries } from '../../src/binlog/batch.ts';
import { EntryKind } from '../../src/binlog/entry.ts';
import { Log } from '../../src/binlog/log.ts';
import { DecodeError } from '../../src/io/binary.ts';
import { UnreadableFileError } from '../../src/io/disk.ts';
import { fuzz } from '../support/fuzz.ts';
import { Random } from '../support/random.ts';
import { diskError, SimDisk } from '../support/sim-disk.ts';

const FIRST_FILE = 'log-0000000001';
const END_MARK_BYTES = 36;
const KEEP_NOTHING = { maxBytes: 0, oldestTimeMs: 0 };

function append(log, epoch, text, timeMs = 1) {
  const entry = { epoch, seq: log.lastSeq + 1, timeMs, kind: EntryKind.effects, payload: Buffer.from(text, 'latin1') };
  log.append(entry);
  return describeEntry(entry);
}

const describeEntry = ({ epoch, seq, payload }) => `${epoch}:${seq}:${payload.toString('latin1')}`;
const contents = (log) => Array.from(log.entries(log.base.seq + 1), describeEntry);

async function logOf(epochs, disk = new SimDisk(), fileBytes = undefined) {
  const log = await Log.open(disk, { fileBytes });
  for (const epoch of epochs) {
    append(log, epoch, 'value', (log.lastSeq + 1) * 1000);
    await log.sync();
  }
  return log;
}

test('a power cut at any operation keeps every synced entry, and never revives a dropped one', async () => {
  for (let seed = 1; seed <= 150; seed++) {
    const random = new Random(seed);
    let disk = new SimDisk(random.fork());
    let written = [];
    let promisedSeq = 0;
    let epoch = 1;

    for (let life = 0; life < 6; life++) {
      const log = await Log.open(disk, { fileBytes: 2000 });
      expect(log.lastSeq).toBeGreaterThanOrEqual(promisedSeq);
      expect(contents(log)).toEqual(written.slice(log.base.seq, log.lastSeq));
      for (const entry of log.entries(log.base.seq + 1)) expect(log.epochAt(entry.seq)).toBe(entry.epoch);
      written = written.slice(0, log.lastSeq);
      promisedSeq = log.lastSeq;

      const machine = disk;
      disk.operationsLeft = random.int(0, 60);
      try {
        for (;;) {
          const step = random.int(0, 19);
          if (step < 10) written.push(append(log, epoch, random.bytes(random.int(0, 700))));
          else if (step < 13) log.write();
          else if (step < 15) log.sync().catch(() => expect(machine.stopped).toBe(true));
          else if (step < 18) await log.sync();
          else if (step === 18) log.trim(random.int(0, log.syncedSeq), KEEP_NOTHING);
          else {
            const seq = random.int(log.base.seq, log.lastSeq);
            promisedSeq = Math.min(promisedSeq, seq);
            epoch++;
            await log.truncateAfter(seq);
            written = written.slice(0, seq);
          }
          promisedSeq = log.syncedSeq;
        }
      } catch (error) {
        if (!disk.stopped) throw error;
      }
      disk = random.chance(0.3) ? disk.crash() : disk.cutPower();
    }
  }
});

test('a flipped byte anywhere in synced entries is refused by name, and the file is left as it was', async () => {
  const whole = new SimDisk();
  await logOf([1, 1, 2], whole);

  for (let offset = 0; offset < whole.contentsOf(FIRST_FILE).length - END_MARK_BYTES; offset++) {
    const disk = new SimDisk();
    await logOf([1, 1, 2], disk);
    disk.flipByte(FIRST_FILE, offset);
    const damaged = disk.contentsOf(FIRST_FILE);
    await expect(Log.open(disk)).rejects.toThrow(`/sim/${FIRST_FILE} is damaged`);
    expect(disk.contentsOf(FIRST_FILE)).toEqual(damaged);
  }
});

test('damage that one start has found is not taken for a tear after a power cut', async () => {
  for (let seed = 1; seed <= 20; seed++) {
    const disk = new SimDisk(new Random(seed));
    await logOf([1], disk);
    disk.flipByte(FIRST_FILE, disk.contentsOf(FIRST_FILE).length - END_MARK_BYTES - 1);
    const restarted = disk.crash();
    await expect(Log.open(restarted)).rejects.toThrow('is damaged');
    await expect(Log.open(restarted.cutPower())).rejects.toThrow('is damaged');
  }
});

test('damage in an older file is found when it is read', async () => {
  const disk = new SimDisk();
  await logOf([1, 1, 1], disk, 1);
  disk.flipByte(FIRST_FILE, 65);
  const log = await Log.open(disk);
  expect(() => log.read(1)).toThrow(UnreadableFileError);
  expect(log.read(2).lastSeq).toBe(2);
});

test('entries held back by a full disk are synced once there is room', async () => {
  const disk = new SimDisk();
  const log = await Log.open(disk);
  disk.capacityBytes = disk.usedBytes + 50;
  const written = [append(log, 1, 'x'.repeat(100))];
  await expect(log.sync()).rejects.toMatchObject({ code: 'ENOSPC' });
  expect(log.syncedSeq).toBe(0);

  disk.capacityBytes = Infinity;
  written.push(append(log, 1, 'more'));
  await log.sync();
  expect(contents(await Log.open(disk.cutPower()))).toEqual(written);
});

test('after one failed fsync nothing counts as synced again', async () => {
  const disk = new SimDisk();
  const log = await logOf([1], disk);
  append(log, 1, 'doubtful');
  disk.beforeSync = () => Promise.reject(diskError('EIO'));
  await expect(log.sync()).rejects.toThrow('could not be synced');
  disk.beforeSync = () => undefined;
  await expect(log.sync()).rejects.toThrow('could not be synced');
  expect(log.syncedSeq).toBe(1);
});

test('logs are matched by epoch and seq together', async () => {
  const log = await logOf([1, 1, 3, 3]);
  expect(log.floor({ epoch: 1, seq: 4 })).toEqual({ epoch: 1, seq: 2 });
  expect(log.floor({ epoch: 2, seq: 3 })).toEqual({ epoch: 1, seq: 2 });
  expect(log.floor({ epoch: 3, seq: 3 })).toEqual({ epoch: 3, seq: 3 });
  expect(log.floor({ epoch: 4, seq: 9 })).toEqual({ epoch: 3, seq: 4 });
  await log.reset({ epoch: 5, seq: 20 });
  expect(log.floor({ epoch: 4, seq: 30 })).toBeUndefined();
});

test('retention removes by age and by size, but nothing after the checkpoint', async () => {
  const log = await logOf([1, 1, 1, 1, 1], new SimDisk(), 1);
  log.trim(5, { maxBytes: Infinity, oldestTimeMs: 2500 });
  expect(log.base.seq).toBe(2);
  log.trim(3, KEEP_NOTHING);
  expect(contents(log)).toEqual(['1:4:value', '1:5:value']);
});

test('a reset survives a power cut', async () => {
  const disk = new SimDisk();
  await (await logOf([1, 1, 1], disk, 1)).reset({ epoch: 4, seq: 2 });
  const log = await Log.open(disk.cutPower());
  expect([log.base, log.last]).toEqual([
    { epoch: 4, seq: 2 },
    { epoch: 4, seq: 2 },
  ]);
});

test('a long log is read in bounded segments, and an entry larger than one is read whole', async () => {
  const log = await Log.open(new SimDisk());
  const written = Array.from({ length: 3000 }, (_, index) => append(log, 1, 'v'.repeat(index === 2000 ? 3e6 : 1000)));
  await log.sync();
  expect(log.read(7).firstSeq).toBe(7);
  expect(log.read(7).data.length).toBeLessThanOrEqual(256 * 1024);
  expect(contents(log)).toEqual(written);
});

test('mangled batches decode or are refused', async () => {
  const { data } = (await logOf([1, 1, 2, 3])).read(1);
  await fuzz(data, DecodeError, decodeEntries, 5000);
});

test('a mangled file opens with a prefix of its entries, or is refused', async () => {
  const disk = new SimDisk();
  const log = await Log.open(disk);
  const written = [];
  for (const epoch of [1, 1, 2, 3]) {
    written.push(append(log, epoch, 'payload'));
    await log.sync();
  }
  await fuzz(
    disk.contentsOf(FIRST_FILE),
    UnreadableFileError,
    async (bytes) => {
      const mangled = new SimDisk();
      mangled.open(FIRST_FILE).write(bytes, 0);
      const found = contents(await Log.open(mangled));
      expect(found).toEqual(written.slice(0, found.length));
    },
    300,
  );
});
