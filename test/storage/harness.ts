import { fromBuffer } from '../../src/io/bytes.ts';
import type { Clock } from '../../src/io/clock.ts';
import type { Disk } from '../../src/io/disk.ts';
import { Codec, Decompressor } from '../../src/storage/disk/codec.ts';
import { Span } from '../../src/storage/in-place.ts';
import { openStore } from '../../src/storage/open.ts';
import { ALL_POSITIONS, POSITION_COUNT } from '../../src/storage/position.ts';
import { ChunkCursor, RecordType } from '../../src/storage/snapshot/chunk-format.ts';
import {
  type Bookmark,
  type Element,
  type Snapshot,
  type Store,
  type StoreOptions,
  SYSTEM_SPACE,
} from '../../src/storage/store.ts';
import type { Random } from '../support/random.ts';

/** Time that passes only when a test says so. */
export class ManualClock implements Clock {
  nowMs = 0;
  private timers = new Set<{ atMs: number; action: () => void }>();

  monotonicMs = () => this.nowMs;
  wallMs = () => this.nowMs;
  soon = (action: () => void) => queueMicrotask(action);

  after(delayMs: number, action: () => void) {
    const timer = { atMs: this.nowMs + delayMs, action };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  advance(ms: number) {
    this.nowMs += ms;
    const due = [...this.timers].filter((timer) => timer.atMs <= this.nowMs);
    for (const timer of due) if (this.timers.delete(timer)) timer.action();
  }
}

/** A store, and the part of a member that drives it. */
export class Driver {
  seq: number;

  private constructor(
    readonly store: Store,
    readonly clock: ManualClock,
  ) {
    this.seq = store.checkpoint.seq;
  }

  static async open(disk: Disk, options: StoreOptions = {}) {
    const clock = new ManualClock();
    return new Driver(await openStore(disk, { clock, memoryBytes: 1 << 20, ...options }), clock);
  }

  commit() {
    this.store.markApplied(1, ++this.seq);
    this.store.markDurable(this.seq);
  }

  async checkpoint() {
    this.commit();
    (await this.store.snapshot()).release();
    await settle();
  }

  /** Logs the dictionaries that the store learns, as a primary does, and returns them. */
  async teach() {
    const lessons = (await this.store.learn()) ?? [];
    for (const { key, body } of lessons) this.store.put(SYSTEM_SPACE, key, 0, 0, body);
    this.commit();
    return lessons;
  }

  /** As `fill`, with a round of learning before the flush. */
  async fillAndTeach(count: number, valueOf: (index: number) => string, prefix = 'key:') {
    for (let index = 0; index < count; index++) this.store.put(0, prefix + index, 0, 0, valueOf(index));
    const lessons = await this.teach();
    await this.checkpoint();
    return lessons;
  }

  async fill(count: number, valueOf: (index: number) => string, prefix = 'key:') {
    for (let index = 0; index < count; index++) {
      this.store.put(0, prefix + index, 0, 0, valueOf(index));
      this.commit();
      if (this.store.congested) await settle();
    }
    await this.checkpoint();
  }
}

/** A simulated disk answers at once, so one turn of the event loop finishes all the work that can be done. */
export function settle() {
  return new Promise((resolve) => setImmediate(resolve));
}

export const START: Bookmark = { position: 0, offset: 0 };

export function scanAll(store: Store, space: number, count = 50) {
  const keys = [];
  for (let start = 0; start < POSITION_COUNT;) {
    const page = store.scan(space, { start, end: POSITION_COUNT }, count);
    keys.push(...page.keys);
    start = page.next;
  }
  return keys;
}

export async function chunksOf(snapshot: Snapshot, maxBytes: number, range = ALL_POSITIONS) {
  const chunks = [];
  for (
    let from: Bookmark | undefined = { position: range.start, offset: 0 };
    from !== undefined;
    from = chunks.at(-1)!.next
  ) {
    chunks.push(await snapshot.read(from, range.end, maxBytes));
  }
  return chunks;
}

const decompressor = new Decompressor();

/** With their values decompressed. */
export async function recordsOf(snapshot: Snapshot, maxBytes: number) {
  const records = [];
  for (const { data } of await chunksOf(snapshot, maxBytes)) {
    for (const chunk = new ChunkCursor(data); chunk.next();) records.push(recordAt(chunk));
  }
  return records;
}

function recordAt(chunk: ChunkCursor) {
  const { type, space, kind, expiresAt, remindAt, codec } = chunk;
  const key = chunk.key();
  if (type === RecordType.elements) {
    const elements: Element[] = [];
    chunk.forEachElement((key, value) => elements.push({ key, value }));
    return { type: 'elements' as const, space, key, rank: chunk.rank, elements };
  }
  const stored = new Span().cover(chunk.body.view(), codec === Codec.raw ? 0 : 1);
  const body = fromBuffer(decompressor.decompress(stored, codec, chunk.dictionaries));
  const treeSize = type === RecordType.tree ? chunk.count : undefined;
  return { type: 'key' as const, space, key, kind, expiresAt, remindAt, treeSize, body };
}

const CITIES = ['Lisbon', 'Oslo', 'Nairobi', 'Osaka', 'Quito', 'Perth', 'Tallinn', 'Accra'];

export function userJson(random: Random) {
  const id = random.int(1, 1e9);
  const city = random.pick(CITIES);
  const active = random.chance(0.5);
  return JSON.stringify({
    id,
    email: `user${id}@example.com`,
    address: { city, country: 'unknown' },
    active,
    roles: ['reader', 'commenter'],
    plan: 'standard',
  });
}
