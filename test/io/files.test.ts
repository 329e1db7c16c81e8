import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { lockDirectory } from '../../src/io/directory-lock.ts';
import { NodeDisk } from '../../src/io/node-disk.ts';
import { readStateFile, writeStateFile } from '../../src/io/state-file.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';

const FORMAT = { tag: 'TEST', version: 1 };
const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-io-'));
afterAll(() => fs.rmSync(directory, { recursive: true }));

test('a directory has one holder at a time', () => {
  const release = lockDirectory(directory);
  expect(() => lockDirectory(directory)).toThrow(`in use by another Velo process (pid ${process.pid})`);
  release();
  lockDirectory(directory)();
});

test('a state file from a newer version is refused by name', async () => {
  const disk = new NodeDisk(path.join(directory, 'a', 'b'));
  await writeStateFile(disk, 'state', { ...FORMAT, version: 2 }, Buffer.from('new'));
  expect(() => readStateFile(disk, 'state', FORMAT, String)).toThrow(`${disk.pathOf('state')} was written by a newer`);
});

test('a power cut leaves a state file old or new', async () => {
  const seen = new Set();
  for (let seed = 0; seed < 100; seed++) {
    const disk = new SimDisk(new Random(seed));
    await writeStateFile(disk, 'state', FORMAT, Buffer.from('old'));
    disk.operationsLeft = seed % 6;
    await expect(writeStateFile(disk, 'state', FORMAT, Buffer.from('new'))).rejects.toThrow('stopped');
    seen.add(readStateFile(disk.cutPower(), 'state', FORMAT, String));
  }
  expect(seen).toEqual(new Set(['old', 'new']));
});
