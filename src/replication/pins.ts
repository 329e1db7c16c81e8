import type { LogPosition } from '../io/log-position.ts';
import type { Bookmark, KeyDigest, PositionRange, RangeDigest, Snapshot, SnapshotChunk } from '../storage/store.ts';
import type { Surroundings } from './duty.ts';
import { Pacer } from './pacer.ts';

/** How long a snapshot is kept for a receiver that has gone away. */
const LINGER_MS = 10 * 60 * 1000;
const MAX_CHUNK_BYTES = 1024 * 1024;
const MAX_FOLLOWER_PINS = 32;
const MAX_LISTED_KEYS = 4096;
/** A follower's id is its own claim, so this keeps it apart from those of members. */
export const FOLLOWER_PREFIX = 'follower/';

/** A snapshot and the log after it: what a full sync, a repair, a backup and a move of slots all read. */
export interface Pin {
  readonly at: LogPosition;
  readonly seed: number;
  readonly snapshot: Promise<Snapshot>;
  /** The log is kept after this entry. Raise it as the entries are consumed. */
  keepAfterSeq: number;
  expiresAtMs: number;
}

/** The snapshots that a member holds for others, one for each holder. */
export class Pins {
  private readonly pins: Map<string, Pin> = new Map();
  private readonly chunkPacer: Pacer;
  /** With one budget for both, routine verification could starve the sync that a degraded shard waits for. */
  private readonly digestPacer: Pacer;

  constructor(private readonly around: Surroundings) {
    const bytesPerSecond = (): number => around.settings().syncBytesPerSecond;
    this.chunkPacer = new Pacer(around.clock, bytesPerSecond);
    this.digestPacer = new Pacer(around.clock, bytesPerSecond);
  }

  get keepAfterSeq(): number {
    return Math.min(...[...this.pins.values()].map((pin) => pin.keepAfterSeq));
  }

  /** The last checkpoint, or the one at `resume` if it is still there. It waits for no commit, which may need the holder. */
  pinCheckpoint(holder: string, resume?: LogPosition): Pin {
    const { store, suspectSeq } = this.checkAvailable(holder);
    // The holder would give up a sound copy for a snapshot from which the log does not go on.
    if (store.checkpoint.seq < suspectSeq)
      throw new Error('its log is damaged, and it has no checkpoint past that yet');
    const snapshot = (resume && store.reopenSnapshot(resume)) ?? store.pinCheckpoint();
    return this.add(holder, snapshot.at, snapshot.seed, Promise.resolve(snapshot));
  }

  /** The state as of the log's last entry. It can be read once that entry is committed and flushed. */
  pinLatest(holder: string): Pin {
    const { store, log, appliedSeq } = this.checkAvailable(holder);
    if (appliedSeq < log.lastSeq) throw new Error('it is still applying its log');
    return this.add(holder, log.last, store.seed, store.snapshot());
  }

  /** The next chunk of the positions before `end`, at the pace that the settings allow. */
  async read(pin: Pin, from: Bookmark, end: number): Promise<SnapshotChunk> {
    const snapshot = await this.takeTurn(pin, this.chunkPacer);
    const maxBytes = Math.min(MAX_CHUNK_BYTES, Math.ceil(this.around.settings().syncBytesPerSecond / 10));
    const chunk = await snapshot.read(from, end, maxBytes);
    this.chunkPacer.charge(chunk.data.length);
    return chunk;
  }

  async digest(pin: Pin, range: PositionRange): Promise<RangeDigest> {
    const digest = await (await this.takeTurn(pin, this.digestPacer)).digest(range);
    this.digestPacer.charge(digest.bytes);
    return digest;
  }

  async keyDigests(pin: Pin, range: PositionRange): Promise<KeyDigest[]> {
    const { keyCount } = await this.digest(pin, range);
    if (keyCount > MAX_LISTED_KEYS) throw new Error(`it lists at most ${MAX_LISTED_KEYS} keys at a time`);
    return (await this.takeTurn(pin, this.digestPacer)).keyDigests(range);
  }

  linger(pin: Pin): void {
    if (pin.expiresAtMs === Infinity) pin.expiresAtMs = this.around.clock.monotonicMs() + LINGER_MS;
  }

  release(pin: Pin): void {
    if (pin.expiresAtMs === -Infinity) return;
    pin.expiresAtMs = -Infinity;
    for (const [holder, held] of this.pins) if (held === pin) this.pins.delete(holder);
    // A snapshot that was never made has nothing to release, and its reader is told why.
    pin.snapshot.then((snapshot) => snapshot.release()).catch(() => undefined);
  }

  expire(): void {
    const now = this.around.clock.monotonicMs();
    for (const pin of this.pins.values()) if (pin.expiresAtMs <= now) this.release(pin);
  }

  private async takeTurn(pin: Pin, pacer: Pacer): Promise<Snapshot> {
    const snapshot = await pin.snapshot;
    await pacer.wait();
    if (pin.expiresAtMs === -Infinity) throw new Error('the snapshot has been released');
    return snapshot;
  }

  private checkAvailable(holder: string): Surroundings['copy'] {
    const { copy, state } = this.around;
    if (!copy.readable || copy.damage || state.current.differs) throw new Error('its own copy is not sound');
    if (holder.startsWith(FOLLOWER_PREFIX) && this.pins.size >= MAX_FOLLOWER_PINS && !this.pins.has(holder)) {
      throw new Error(`it holds ${MAX_FOLLOWER_PINS} snapshots already`);
    }
    return copy;
  }

  private add(holder: string, at: LogPosition, seed: number, snapshot: Promise<Snapshot>): Pin {
    const earlier = this.pins.get(holder);
    if (earlier) this.release(earlier);
    const pin = { at, seed, snapshot, keepAfterSeq: at.seq, expiresAtMs: Infinity };
    this.pins.set(holder, pin);
    snapshot.catch(() => this.release(pin));
    return pin;
  }
}
