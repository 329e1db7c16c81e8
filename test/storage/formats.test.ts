import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { BinaryReader, BinaryWriter, DecodeError } from '../../src/io/binary.ts';
import { NodeDisk } from '../../src/io/node-disk.ts';
import { BLANK_CHECKPOINT } from '../../src/storage/disk/checkpoint.ts';
import { groupAt } from '../../src/storage/disk/directory.ts';
import { Group } from '../../src/storage/disk/group.ts';
import {
  decodeCheckpoint,
  encodeCheckpoint,
  listCheckpoints,
  readCheckpoint,
} from '../../src/storage/flush/checkpoint-file.ts';
import { PageUsage } from '../../src/storage/flush/page-usage.ts';
import { ALL_POSITIONS } from '../../src/storage/position.ts';
import { findRecord, KeyRecord } from '../../src/storage/record.ts';
import { Leaf } from '../../src/storage/tree/leaf.ts';
import { Branch, Link, readLink, readPage, writeLink, writePage } from '../../src/storage/tree/node.ts';
import { fuzz } from '../support/fuzz.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { Driver } from './harness.ts';

const FIXTURE = 'test/fixtures/storage-1';
const DIGEST = { keyCount: 402, hash: 3233055067442518, bytes: 97178 };
const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'velo-storage-'));
beforeAll(() => fs.cpSync(FIXTURE, directory, { recursive: true }));
afterAll(() => fs.rmSync(directory, { recursive: true }));

test('a store that the first release wrote still opens, with the same contents', async () => {
  const driver = await Driver.open(new NodeDisk(directory));
  const { store } = driver;
  expect([store.count(0), store.stats().dictionaries]).toEqual([401, 1]);
  expect(store.get(0, 'user:1')).toBeUndefined();
  expect(store.get(0, 'user:2')).toMatchObject({ body: 'short', expiresAt: 4_000_000_000_000 });
  expect(store.get(0, 'user:399')?.body).toContain('@example.com');
  expect(store.get(0, 'small')?.tree?.get('field')).toBe('value');
  expect(store.get(0, 'large')?.tree?.at(1999).value).toBe('element 1999');
  expect(store.get(16, 'setting')?.body).toBe('on');
  expect(await store.pinCheckpoint().digest(ALL_POSITIONS)).toEqual(DIGEST);
  await store.close();
});

test("that store's snapshot chunk, with its dictionary, still loads, as a backup of it must", async () => {
  const driver = await Driver.open(new SimDisk());
  driver.store.load(fs.readFileSync('test/fixtures/snapshot-chunk-1'));
  await driver.checkpoint();
  expect(driver.store.stats().dictionaries).toBe(1);
  expect(await driver.store.pinCheckpoint().digest(ALL_POSITIONS)).toEqual(DIGEST);
});

describe('given mangled bytes, the decoder', () => {
  const disk = new NodeDisk(FIXTURE);
  const saved = readCheckpoint(disk, listCheckpoints(disk).at(-1)!);
  const data = fs.readFileSync(disk.pathOf('data'));
  const blockAt = ({ offset, length }: { offset: number; length: number }) => data.subarray(offset, offset + length);
  const index = Buffer.from(blockAt(groupAt(saved.checkpoint.directories[0], 0)));
  const link = new Link(300, 9000, undefined, { offset: 81_920, length: 700, checksum: 7 });
  const token = {
    ...{ source: 'the id of a member', at: { epoch: 3, seq: 70_000 }, seed: 2 ** 40, range: ALL_POSITIONS },
    ...{ next: { position: 2 ** 50, offset: 12 }, receivedBytes: 2 ** 33 },
  };
  const leaf = Leaf.empty(1);
  for (const key of ['c', 'b', 'a']) leaf.insert(0, key, key.repeat(70));
  const written = (write: (writer: BinaryWriter) => void) => {
    const writer = new BinaryWriter();
    write(writer);
    return writer.view();
  };
  const readRecords = (block: Buffer) => {
    findRecord(block, 'absent');
    for (let start = 0; start < block.length;) start = new KeyRecord(block, start).end;
  };

  test.each<[string, Buffer, (bytes: Buffer) => unknown]>([
    [
      'checkpoints',
      encodeCheckpoint({ ...saved, checkpoint: { ...saved.checkpoint, dictionaries: ['short'] } }),
      (bytes) => decodeCheckpoint(bytes, 1),
    ],
    [
      "a full sync's token",
      encodeCheckpoint({ checkpoint: { ...BLANK_CHECKPOINT, transfer: token }, usage: new PageUsage() }),
      (bytes) => decodeCheckpoint(bytes, 1),
    ],
    ['group indexes', index, (bytes) => new Group(bytes).candidates(12_345)],
    ['key buckets', blockAt(new Group(index).bucket(0)), readRecords],
    ['leaves', written((writer) => writePage(writer, leaf)), readPage],
    ['branches', written((writer) => writePage(writer, new Branch(0, 1, [link, link], ['', 'm']))), readPage],
    ['links', written((writer) => writeLink(writer, link)), (bytes) => readLink(new BinaryReader(bytes))],
  ])('of %s reads them or throws DecodeError', (_, valid, decode) => fuzz(valid, DecodeError, decode));
});
