import { BIG_STRING_BYTES } from '../../src/keyspace/string-value.ts';
import { MAX_CHOICES, readChoices } from '../../src/storage/dictionaries/choices.ts';
import { MAX_DICTIONARIES } from '../../src/storage/disk/codec.ts';
import { ALL_POSITIONS } from '../../src/storage/position.ts';
import { type Snapshot, type Store, SYSTEM_SPACE } from '../../src/storage/store.ts';
import { Random } from '../support/random.ts';
import { SimDisk } from '../support/sim-disk.ts';
import { chunksOf, Driver, userJson } from './harness.ts';

const random = new Random(2);
const user = () => userJson(random);
const order = () =>
  `<order currency="EUR" warehouse="north-east" carrier="overland freight" status="awaiting payment" total="${random.int(1, 1e6)}"/>`;
const line = () =>
  `level=info component=scheduler message="finished the nightly reconciliation" tookMs=${random.int(1, 1e6)}`;
/** Values that only a dictionary of their own can compress. */
const newKind = () => {
  const common = random.bytes(150);
  return () => common + random.int(1, 1e6);
};

const open = (disk = new SimDisk(), options = {}) => Driver.open(disk, { memoryBytes: 8 << 20, ...options });
const prefixesOf = (store: Store) => readChoices(store).map(({ prefix }) => prefix);
const ratioOf = (store: Store) => store.stats().compressionOutputBytes / store.stats().compressionInputBytes;
const digestOf = (store: Store) => store.pinCheckpoint().digest(ALL_POSITIONS);

test('a dictionary is learnt for each prefix where that pays', async () => {
  const driver = await open();
  const { store } = driver;
  await driver.fillAndTeach(1000, user, 'user:');
  expect(store.sizeOf(ALL_POSITIONS).diskBytes).toBeLessThan(1000 * user().length * 0.45);
  expect(ratioOf(store)).toBeLessThan(0.3);

  await driver.fillAndTeach(1000, () => random.bytes(200), 'noise:');
  await driver.fillAndTeach(1000, order, 'order:');
  await driver.fillAndTeach(1000, user, 'user:');
  expect([prefixesOf(store), store.stats().dictionaries]).toEqual([['user', 'order'], 2]);
  expect(store.learn()).toBeUndefined();
});

test('rare prefixes share a dictionary, and small collections get one too', async () => {
  const driver = await open();
  const { store } = driver;
  for (let index = 0; index < 400; index++) {
    store.put(0, `${index}:rare`, 0, 0, order());
    store.create(0, `hash:${index}`, 1, 0, '');
    store.edit(0, `hash:${index}`).set('profile', user());
  }
  await driver.teach();
  await driver.checkpoint();
  expect(prefixesOf(store)).toEqual(['hash', '']);
  expect(ratioOf(store)).toBeLessThan(0.4);
});

test('a dictionary is replaced when values drift, and kept until its last value goes', async () => {
  const disk = new SimDisk();
  const driver = await open(disk);
  await driver.fillAndTeach(1000, user, 'user:');
  await driver.fillAndTeach(500, line, 'user:');
  expect([prefixesOf(driver.store), driver.store.stats().dictionaries]).toEqual([['user'], 2]);

  const reopened = await open(disk.crash());
  expect(reopened.store.get(0, 'user:999')?.body).toContain('@example.com');
  expect(reopened.store.get(0, 'user:1')?.body).toContain('nightly');
  await reopened.fill(1000, line, 'user:');
  expect(reopened.store.stats().dictionaries).toBe(1);
});

test('a store uses the dictionaries that entries bring it, and no others', async () => {
  const [primary, replica] = [await open(), await open()];
  const lessons = await primary.fillAndTeach(1000, () => user().repeat(20), 'user:');
  expect(lessons[0].body.length).toBeLessThanOrEqual(BIG_STRING_BYTES);
  await replica.fill(1000, user, 'user:');
  expect(replica.store.stats().dictionaries).toBe(0);

  for (const { key, body } of lessons) replica.store.put(SYSTEM_SPACE, key, 0, 0, body);
  await replica.fill(1000, user, 'user:');
  expect(replica.store.stats().dictionaries).toBe(1);
});

test('a prefix that no value uses any more makes way for a new one', async () => {
  const driver = await open();
  for (let kind = 1; kind < MAX_CHOICES; kind++) await driver.fillAndTeach(100, newKind(), `old${kind}:`);
  await driver.fillAndTeach(100, newKind(), 'late:');
  expect(prefixesOf(driver.store).slice(-2)).toEqual([`old${MAX_CHOICES - 1}`, '']);

  driver.store.clear(0);
  await driver.checkpoint();
  await driver.fillAndTeach(100, newKind(), 'new:');
  expect(prefixesOf(driver.store)[0]).toBe('new');
});

describe('a transfer', () => {
  const CHUNK_BYTES = 200_000;
  let source: Driver;
  let snapshot: Snapshot;
  const load = async (store: Store, maxBytes = CHUNK_BYTES) => {
    for (const { data } of await chunksOf(snapshot, maxBytes)) store.load(data);
  };

  beforeAll(async () => {
    source = await open();
    await source.fillAndTeach(6000, user, 'user:');
    await source.fillAndTeach(300, order, 'order:');
    snapshot = source.store.pinCheckpoint();
  });

  test('carries values still compressed, in chunks that each stand alone', async () => {
    const chunks = await chunksOf(snapshot, CHUNK_BYTES);
    expect(Buffer.concat(chunks.map(({ data }) => data)).length).toBeLessThan(
      (await digestOf(source.store)).bytes * 0.6,
    );
    const { store } = await open();
    store.load(chunks.at(-1)!.data);
    const [key] = store.scan(0, ALL_POSITIONS, 1).keys;
    expect(store.get(0, key)!.body).toBe(source.store.get(0, key)!.body);
  });

  test.each([
    ['has dictionaries of its own', {}, CHUNK_BYTES],
    ['does not compress', { compression: false }, CHUNK_BYTES],
    ['is sent chunks too small for a dictionary', {}, 20_000],
  ])('gives the same keys to a store that %s', async (_, options, maxBytes) => {
    const driver = await open(new SimDisk(), options);
    const { store } = driver;
    await driver.fillAndTeach(300, line, 'user:');
    await load(store, maxBytes);
    store.update(0, 'user:7', 0, store.get(0, 'user:7')!.body);
    await driver.checkpoint();
    expect(store.get(0, 'user:8')!.body).toBe(source.store.get(0, 'user:8')!.body);
    expect(await digestOf(store)).toEqual(await digestOf(source.store));
  });

  test('may follow one from another source, whose dictionaries have the same slots', async () => {
    const other = await open();
    await other.fillAndTeach(300, line, 'line:');
    const driver = await open();
    const { store } = driver;
    for (const { data } of await chunksOf(other.store.pinCheckpoint(), CHUNK_BYTES)) store.load(data, SYSTEM_SPACE);
    await load(store);

    const expected = [other.store.get(0, 'line:5')!.body, source.store.get(0, 'user:5')!.body];
    const bodies = () => ['line:5', 'user:5'].map((key) => store.get(0, key)!.body);
    expect(bodies()).toEqual(expected);
    await driver.checkpoint();
    expect(bodies()).toEqual(expected);
  });

  test('is recompressed when old values need every slot', async () => {
    const driver = await open();
    for (let kind = 0; kind <= MAX_DICTIONARIES; kind++) await driver.fillAndTeach(100, newKind(), `kind:${kind}:`);
    expect(driver.store.stats().dictionaries).toBe(MAX_DICTIONARIES);
    await load(driver.store);
    await driver.checkpoint();
    for (const key of ['user:5', 'order:5'])
      expect(driver.store.get(0, key)!.body).toBe(source.store.get(0, key)!.body);
  });
});
