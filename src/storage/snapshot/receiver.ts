import { DecodeError } from '../../io/binary.ts';
import { type Bytes, fromBuffer, readBytes } from '../../io/bytes.ts';
import { compareLogPositions, ORIGIN } from '../../io/log-position.ts';
import type { Checkpointer } from '../checkpointer.ts';
import { Codec, Decompressor, FIRST_DICTIONARY, MAX_DICTIONARIES } from '../disk/codec.ts';
import { Span } from '../in-place.ts';
import type { KeyEditor } from '../key-editor.ts';
import type { Layers } from '../layers.ts';
import type { Lookup } from '../lookup.ts';
import { POSITION_COUNT } from '../position.ts';
import { Shape } from '../record.ts';
import {
  type Bookmark,
  type KeyRef,
  type Keys,
  type PositionRange,
  type SnapshotChunk,
  SPACE_COUNT,
  type TransferPlan,
} from '../store.ts';
import { ChunkCursor, RecordType } from './chunk-format.ts';

const DELETE_STEP_KEYS = 4096;

/** Turns snapshot chunks into ordinary changes. Progress is part of the state, so each checkpoint saves it with the data. */
export class Receiver {
  private readonly decompressor: Decompressor = new Decompressor();

  constructor(
    private readonly layers: Layers,
    private readonly keys: Pick<Keys, 'get' | 'scan'>,
    private readonly lookup: Lookup,
    private readonly editor: KeyEditor,
    private readonly checkpointer: Checkpointer,
  ) {}

  /** For a whole transfer, the store must have just been rolled back. */
  async begin(plan: TransferPlan): Promise<void> {
    const { layers, checkpointer } = this;
    const whole = isWhole(plan.range);
    if (whole) {
      for (let space = 0; space < SPACE_COUNT; space++) layers.clear(space);
      layers.seed = plan.seed;
      checkpointer.standAt(ORIGIN);
    } else if (compareLogPositions(checkpointer.applied, plan.at) !== 0 || plan.seed !== layers.seed) {
      throw new Error(
        `a range as of seq ${plan.at.seq} cannot replace one of a store at seq ${checkpointer.applied.seq}`,
      );
    }
    const { source, at, seed, range } = plan;
    layers.transfer = { source, at, seed, range, next: { position: range.start, offset: 0 }, receivedBytes: 0 };
    await this.save(whole);
  }

  async receive({ data, next }: SnapshotChunk): Promise<void> {
    const { layers, checkpointer } = this;
    const { transfer } = layers;
    if (transfer === undefined) throw new Error('a snapshot chunk came while no transfer was under way');
    const chunk = this.check(data, SPACE_COUNT);

    // What the store held is deleted just ahead of what replaces it, so a resumed transfer has nothing to catch up on.
    const replaced = {
      start: firstUntouched(transfer.next),
      end: next === undefined ? transfer.range.end : firstUntouched(next),
    };
    const whole = isWhole(transfer.range);
    if (!whole) this.deleteAll(replaced);
    // Keys that were only just deleted are still on the disk, and a roll back would uncover them.
    this.apply(chunk, SPACE_COUNT, whole ? replaced : undefined);

    if (next === undefined) {
      layers.transfer = undefined;
      checkpointer.standAt(transfer.at);
      return this.save(false);
    }
    layers.transfer = { ...transfer, next, receivedBytes: transfer.receivedBytes + data.length };
    this.mark();
    await checkpointer.relief();
  }

  load(data: Buffer, spaceCount: number = SPACE_COUNT): void {
    this.apply(this.check(data, spaceCount), spaceCount);
  }

  deleteRange(space: number, range: PositionRange, count: number): number {
    const { keys, next } = this.keys.scan(space, range, count);
    for (const key of keys) this.editor.delete(space, key);
    return next;
  }

  private deleteAll({ start, end }: PositionRange): void {
    for (let space = 0; space < SPACE_COUNT; space++) {
      for (let next = start; next < end;) next = this.deleteRange(space, { start: next, end }, DELETE_STEP_KEYS);
    }
  }

  /** Reads a chunk through before anything changes, and checks that each run of elements goes on from where its tree ends. */
  private check(data: Buffer, spaceCount: number): ChunkCursor {
    const chunk = new ChunkCursor(data);
    let head: KeyRef | undefined;
    for (let isFirst = true; chunk.next(); isFirst = false) {
      const { type, space, rank } = chunk;
      if (type === RecordType.elements && space < spaceCount) {
        const key = chunk.key();
        const follows = isFirst
          ? rank === this.keys.get(space, key)?.tree?.size
          : rank === 0 && head?.space === space && head.key === key;
        if (!follows) {
          throw new DecodeError(`a snapshot chunk has elements from rank ${rank}, which is not where their tree ends`);
        }
      }
      head = type === RecordType.tree ? { space, key: chunk.key() } : undefined;
    }
    chunk.rewind();
    return chunk;
  }

  /** The disk is known to hold no keys in the range `vacant`. */
  private apply(chunk: ChunkCursor, spaceCount: number, vacant?: PositionRange): void {
    const { lookup, editor } = this;
    const carried = (this.layers.active.carried ??= Array.from({ length: MAX_DICTIONARIES }, () => ''));
    while (chunk.next()) {
      const { type, space, body } = chunk;
      if (space >= spaceCount) continue;
      const key = chunk.key();
      const target = lookup.target(space, key);
      const isNew = vacant !== undefined && target.position >= vacant.start && target.position < vacant.end;
      if (isNew) lookup.assumeNotOnDisk(target);

      if (type === RecordType.elements) {
        const tree = editor.edit(space, key);
        chunk.forEachElement((element, value) => tree.append(element, value));
      } else if (type === RecordType.tree) {
        editor.create(space, key, chunk, readBytes(body.buffer, body.start, body.end));
      } else if (chunk.codec === Codec.raw) {
        editor.putSpan(space, key, Shape.plain, chunk, body);
      } else if (takeOver(chunk, carried)) {
        editor.putSpan(space, key, Shape.compressed, chunk, body);
      } else {
        const stored = new Span().cover(body.buffer, body.start + 1, body.end);
        editor.put(
          space,
          key,
          chunk,
          fromBuffer(this.decompressor.decompress(stored, chunk.codec, chunk.dictionaries)),
        );
      }
    }
  }

  private mark(): void {
    const { epoch, seq } = this.checkpointer.applied;
    this.layers.active.changes++;
    this.checkpointer.markApplied(epoch, seq);
  }

  private async save(fresh: boolean): Promise<void> {
    if (!fresh) this.mark();
    this.checkpointer.unpin(await this.checkpointer.pinApplied(fresh));
  }
}

/** Gives a generation the dictionary of the chunk's current value. False if another source has taken its slot. */
function takeOver({ codec, dictionaries }: ChunkCursor, carried: Bytes[]): boolean {
  const slot = codec - FIRST_DICTIONARY;
  if (slot < 0) return true;
  if (carried[slot] !== '' && carried[slot] !== dictionaries[slot]) return false;
  // Holding the chunk's own string lets the next comparison end at its address.
  carried[slot] = dictionaries[slot];
  return true;
}

export function isWhole(range: PositionRange): boolean {
  return range.start === 0 && range.end >= POSITION_COUNT;
}

/** The first position that nothing before the bookmark has written to. */
function firstUntouched({ position, offset }: Bookmark): number {
  return offset === 0 ? position : position + 1;
}
