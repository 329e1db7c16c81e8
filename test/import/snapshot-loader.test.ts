import { SnapshotLoader } from '../../src/import/snapshot-loader.ts';
import { encodeRecords, RdbWriter, type SavedKey } from '../../src/rdb/file-writer.ts';
import { REDIS_7_0_VERSION } from '../../src/rdb/format.ts';
import { CommandRunner } from '../support/command-runner.ts';
import { FAR_DEADLINE } from '../support/every-encoding.ts';
import { Random } from '../support/random.ts';

const random = new Random(1);
const keys = Array.from({ length: 600 }, (_, index) => ({
  database: Math.floor(index / 250),
  key: `key:${index}`,
  expiresAt: random.chance(0.1) ? FAR_DEADLINE : 0,
  value: { kind: 'string', bytes: random.bytes(random.chance(0.02) ? 5000 : random.int(0, 20)) },
})) satisfies SavedKey[];

function rdbFile() {
  const parts: Buffer[] = [];
  const writer = new RdbWriter(REDIS_7_0_VERSION, (bytes) => parts.push(bytes));
  for (const chunk of encodeRecords([], keys)) writer.add(chunk);
  writer.end();
  return Buffer.concat(parts);
}

test.each([7, 1000, Infinity])('each string keeps its database and deadline, read %d bytes at a time', async (step) => {
  const file = rdbFile();
  const loader = new SnapshotLoader('the file', { skipsModuleKeys: false, onSkip: () => undefined });
  const runner = await CommandRunner.open();
  for (let start = 0; start < file.length; start += step) {
    for (const { database, request } of loader.writes(file.subarray(start, start + step))) {
      runner.database = database;
      expect(runner.run(...request)).toBe('OK');
    }
  }

  expect([loader.reader.isComplete, loader.keys]).toEqual([true, keys.length]);
  for (const { database, key, expiresAt, value } of keys) {
    runner.database = database;
    expect([runner.run('GET', key), runner.run('PEXPIRETIME', key)]).toEqual([value.bytes, expiresAt || -1]);
  }
  await runner.close();
});
