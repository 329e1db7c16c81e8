import fs from 'node:fs';
import { SnapshotLoader } from '../../src/import/snapshot-loader.ts';
import { DecodeError } from '../../src/io/binary.ts';
import { Crc64 } from '../../src/rdb/crc64.ts';
import { dumpValue, restoreValue } from '../../src/rdb/dump.ts';
import { type KeyRecord, RdbReader } from '../../src/rdb/file-reader.ts';
import { LengthTag, ValueType } from '../../src/rdb/format.ts';
import { RdbOutput } from '../../src/rdb/output.ts';
import { ReplyError } from '../../src/resp/reply.ts';
import { contentsOf } from '../compat/differential/contents.ts';
import { CommandRunner } from '../support/command-runner.ts';
import { everyEncoding, FAR_DEADLINE } from '../support/every-encoding.ts';
import { Random } from '../support/random.ts';

const fixture = (name: string) => fs.readFileSync(`test/fixtures/rdb/${name}.rdb`);

function sealed(body: Buffer) {
  const versioned = Buffer.concat([body, Buffer.from([10, 0])]);
  return Buffer.concat([versioned, new Crc64().update(versioned).digest()]).toString('latin1');
}

async function load(name: string, skipsModuleKeys = false) {
  const velo = await CommandRunner.open();
  for (const { database, request } of new SnapshotLoader(name, { skipsModuleKeys, onSkip: () => {} }).writes(
    fixture(name),
  )) {
    velo.database = database;
    expect(velo.run(...request)).not.toMatch(/^-/);
  }
  velo.database = 0;
  return velo;
}

test.each(['redis-6.2', 'redis-8.2'])('a file from %s holds what its commands built', async (name) => {
  const [loaded, built] = [await load(name), await CommandRunner.open()];
  for (const request of everyEncoding()) built.run(...request);

  const [actual, expected] = [await contentsOf(loaded), await contentsOf(built)] as Record<
    string,
    Record<string, Record<string, unknown>>
  >[];
  // Redis 6.2 does not count how many entries a group has read.
  for (const key of name === 'redis-6.2' ? ['0/stream', '0/stream:empty'] : [])
    actual[key].value.groups = expected[key].value.groups;
  expect(actual).toEqual(expected);
  await Promise.all([loaded.close(), built.close()]);
});

test("fields' deadlines and libraries are read, and the deadlines survive DUMP", async () => {
  const velo = await load('redis-8.2');
  for (const [key, prefix] of [
    ['hash:small', ''],
    ['hash:large', 'f'],
  ]) {
    velo.run('RESTORE', 'copy', 0, velo.run('DUMP', key) as string, 'REPLACE');
    expect(velo.run('HPEXPIRETIME', 'copy', 'FIELDS', 3, `${prefix}1`, `${prefix}2`, `${prefix}3`)).toEqual([
      FAR_DEADLINE,
      FAR_DEADLINE + 77,
      -1,
    ]);
  }
  expect(velo.run('FCALL', 'one', 0)).toBe(1);
  await velo.close();
});

test("a module's key is refused by name, unless such keys are skipped", async () => {
  const loader = new SnapshotLoader('module', { skipsModuleKeys: false, onSkip: () => {} });
  expect(() => [...loader.writes(fixture('module'))]).toThrow(
    /key ".*friends.*" in database 0 has the module type graph/,
  );
  const velo = await load('module', true);
  expect([velo.run('GET', 'plain'), velo.run('EXISTS', 'friends')]).toEqual(['v', 0]);
  await velo.close();
});

test.each([
  ['a zipmap', '\x09\x09\x01\x01f\x01\x02v??\xff', { kind: 'hash', items: [{ name: 'f', value: 'v' }] }],
  ['a plain list', '\x01\x02\x01a\xc0\x05', { kind: 'list', items: ['a', '5'] }],
  ['a single ziplist', '\x0a\x0d\x0d\0\0\0\x0a\0\0\0\x01\0\0\xf3\xff', { kind: 'list', items: ['2'] }],
  ['scores as text', '\x03\x02\x01a\x031.5\x01b\xfe', { kind: 'zset', items: [{ score: 1.5 }, { score: Infinity }] }],
])('%s, from before Redis 4, is read', (_, body, value) => {
  expect(restoreValue(sealed(Buffer.from(body, 'latin1')))).toMatchObject([value]);
});

test('a small payload that would expand to millions of elements is refused', () => {
  const count = 132 * 40_000;
  const intset = new RdbOutput()
    .uint8(9)
    .uint32(2)
    .uint32(count + 1)
    .unframed('\x01\x01' + '\xe0\xff\x00'.repeat(40_000));
  const body = new RdbOutput()
    .uint8(ValueType.setIntset)
    .uint8(LengthTag.compressed)
    .count(intset.length)
    .count(10 + 2 * count);
  expect(() => restoreValue(sealed(body.raw(intset.view()).view()))).toThrow(
    expect.objectContaining({ message: expect.stringContaining('larger than one request') }),
  );
});

test('where the chunks of a file end makes no difference', () => {
  const file = fixture('redis-8.2');
  const random = new Random(1);
  const reader = new RdbReader();
  const records = [];
  for (let offset = 0; offset < file.length;)
    records.push(...reader.read(file.subarray(offset, (offset += random.int(1, 9)))));
  expect(reader.isComplete).toBe(true);
  expect(JSON.stringify(records)).toBe(JSON.stringify([...new RdbReader().read(file)]));
});

test.each(['redis-6.2', 'redis-8.2', 'module'])('damage to %s is an error, or leaves the file incomplete', (name) => {
  const random = new Random(1);
  const file = fixture(name);
  for (let round = 0; round < 50; round++) {
    const damaged = random.mutate(file);
    const reader = new RdbReader();
    try {
      Array.from(reader.read(damaged));
    } catch (error) {
      expect(error).toBeInstanceOf(DecodeError);
    }
    expect(reader.isComplete).toBe(damaged.subarray(0, file.length).equals(file));
  }
});

test('RESTORE of a damaged value with a right checksum is refused, or stores a value that can be dumped', async () => {
  const velo = await CommandRunner.open();
  const random = new Random(2);
  const bodies = smallValues(fixture('redis-8.2')).concat(smallValues(fixture('redis-6.2')));
  const outcomes = new Set();
  for (let round = 0; round < 3000; round++) {
    const entries = velo.entries.length;
    const reply = await velo.send(['RESTORE', 'key', '0', sealed(random.mutate(random.pick(bodies))), 'REPLACE']);
    outcomes.add(reply instanceof ReplyError ? reply.message : 'OK');
    if (reply instanceof ReplyError) expect(velo.entries.length).toBe(entries);
    else if (velo.run('EXISTS', 'key'))
      expect(velo.run('RESTORE', 'key', 0, velo.run('DUMP', 'key') as string, 'REPLACE')).toBe('OK');
  }
  expect(outcomes).toEqual(new Set(['OK', 'ERR Bad data format']));
  await velo.close();
});

/** The small collections of a file, each as its type and then its bytes: as the server wrote them, and as Velo does. */
function smallValues(file: Buffer) {
  const reader = new RdbReader();
  const bodies: Buffer[] = [];
  for (const record of reader.read(file)) {
    const { key, piece } = record as KeyRecord;
    if (piece === undefined || piece.kind === 'string' || /large|long/.test(key)) continue;
    const at = file.indexOf(String.fromCharCode(key.length) + key, 0, 'latin1');
    const original = Buffer.concat([file.subarray(at - 1, at), file.subarray(at + 1 + key.length, reader.position)]);
    bodies.push(original, Buffer.from(dumpValue(piece).slice(0, -10), 'latin1'));
  }
  return bodies;
}
