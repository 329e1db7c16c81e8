import { DecodeError } from '../../io/binary.ts';
import { type Bytes, fromBuffer, toBuffer } from '../../io/bytes.ts';
import { compareLogPositions, ORIGIN } from '../../io/log-position.ts';
import type { Checkpointer } from '../checkpointer.ts';
import { Codec, Decompressor, FIRST_DICTIONARY, MAX_DICTIONARIES } from '../disk/codec.ts';
import { Span } from '../in-place.ts';
import type { KeyEditor } from '../key-editor.ts';
import type { Layers } from '../layers.ts';
import type { Lookup } from '../lookup.ts';
import { POSITION_COUNT } from '../position.ts';
import {
  type Bookmark,
  type Keys,
  type PositionRange,
  type SnapshotChunk,
  SPACE_COUNT,
  type TransferPlan,
} from '../store.ts';
import { decodeChunk, type DecodedChunk, type SnapshotRecord } from './chunk-format.ts';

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
    const chunk = this.decode(data);

    // What the store held is deleted just ahead of what replaces it, so a resumed transfer has nothing to catch up on.
    const replaced = {
      start: firstUntouched(transfer.next),
      end: next === undefined ? transfer.range.end : firstUntouched(next),
    };
    if (!isWhole(transfer.range)) this.deleteAll(replaced);
    this.apply(chunk, replaced);

    if (next === undefined) {
      layers.transfer = undefined;
      checkpointer.standAt(transfer.at);
      return this.save(false);
    }
    layers.transfer = { ...transfer, next, receivedBytes: transfer.receivedBytes + data.length };
    this.mark();
    await checkpointer.relief();
  }

  load(data: Buffer, spaceCount?: number): void {
    this.apply(this.decode(data, spaceCount));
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

  /** Checks, before anything changes, that each run of elements goes on from where its tree ends. */
  private decode(data: Buffer, spaceCount: number = SPACE_COUNT): DecodedChunk {
    const chunk = decodeChunk(data);
    const records = chunk.records.filter(({ space }) => space < spaceCount);
    for (let index = 0; index < records.length; index++) {
      const record = records[index];
      if (record.type === 'elements' && record.rank !== this.sizeBefore(record, records[index - 1])) {
        throw new DecodeError(
          `a snapshot chunk has elements from rank ${record.rank}, which is not where their tree ends`,
        );
      }
    }
    return { ...chunk, records };
  }

  private sizeBefore({ space, key }: SnapshotRecord, previous: SnapshotRecord | undefined): number | undefined {
    if (previous === undefined) return this.keys.get(space, key)?.tree?.size;
    const isItsHead = previous.type === 'key' && previous.space === space && previous.key === key;
    return isItsHead && previous.treeSize !== undefined ? 0 : undefined;
  }

  /** The store is known to hold no keys in the range `vacant`. */
  private apply({ records, dictionaries }: DecodedChunk, vacant?: PositionRange): void {
    const codecs = this.carry(dictionaries);
    for (const record of records) {
      const { space, key } = record;
      const target = this.lookup.target(space, key);
      const isNew = vacant !== undefined && target.position >= vacant.start && target.position < vacant.end;
      if (isNew) this.lookup.assumeNotOnDisk(target);

      if (record.type === 'elements') {
        const tree = this.editor.edit(space, key);
        for (const element of record.elements) tree.append(element.key, element.value);
      } else if (record.treeSize !== undefined) {
        this.editor.create(space, key, record, record.body);
      } else if (record.codec === Codec.raw) {
        this.editor.put(space, key, record, record.body);
      } else if (codecs[record.codec] !== undefined) {
        this.editor.putCompressed(space, key, record, codecs[record.codec] + record.body);
      } else {
        const value = this.decompressor.decompress(new Span().cover(toBuffer(record.body)), record.codec, dictionaries);
        this.editor.put(space, key, record, fromBuffer(value));
      }
    }
  }

  /** Hands a chunk's dictionaries to the active generation. For each of its codecs, returns the byte that names it there, if any. */
  private carry(dictionaries: readonly Bytes[]): (Bytes | undefined)[] {
    const carried = (this.layers.active.carried ??= []);
    const codecs = dictionaries.map((dictionary) => {
      if (dictionary === '') return undefined;
      if (!carried.includes(dictionary) && carried.length < MAX_DICTIONARIES) carried.push(dictionary);
      const index = carried.indexOf(dictionary);
      return index < 0 ? undefined : String.fromCharCode(FIRST_DICTIONARY + index);
    });
    return [undefined, String.fromCharCode(Codec.zstd), ...codecs];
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

export function isWhole(range: PositionRange): boolean {
  return range.start === 0 && range.end >= POSITION_COUNT;
}

/** The first position that nothing before the bookmark has written to. */
function firstUntouched({ position, offset }: Bookmark): number {
  return offset === 0 ? position : position + 1;
}
