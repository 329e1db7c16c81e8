import { BinaryWriter } from '../../io/binary.ts';
import type { GroupSummary } from '../disk/directory.ts';
import { GroupCursor } from '../disk/group-cursor.ts';
import { Group } from '../disk/group.ts';
import type { Reader } from '../disk/reader.ts';
import { compareKeys, compareRecords, KeyRecord, Shape } from '../record.ts';
import { PAGE_BYTES } from '../settings.ts';
import { decodeTreePayload } from '../tree/payload.ts';
import { type BlockWriter, Lane } from './block-writer.ts';
import type { ChangeRun, Changes } from './changes.ts';
import type { Compression } from './compression.ts';
import { type RecordBlock, RecordBlocks, summarize } from './record-blocks.ts';
import { visitTreePages } from './tree-pages.ts';

/** A group that outgrows this splits into groups of at least half as many. */
const MAX_BUCKETS = 32;
/** A group is rewritten at about this many deltas, or once they hold this share of its keys or have staled this of its bytes. */
const MAX_DELTAS = 64;
const MAX_DELTA_SHARE = 0.25;
const MAX_STALE_SHARE = 0.3;
/** A rewrite moves the group's values out of pages that are emptier than this, so that the pages come free. */
const MIN_FULLNESS = 0.8;
/** A longer value has most of its pages to itself. */
const MAX_MOVED_BYTES = PAGE_BYTES;

export interface GroupTools {
  readonly reader: Reader;
  readonly blocks: BlockWriter;
  readonly compression: Compression;
  readonly changes: Changes;
  readonly inlineBytes: number;
  /** The seed that the existing groups were written with. */
  readonly seed: number;
}

/** Applies changes to the groups of one flush. */
export class GroupWriter {
  /** Every group that `apply` has returned. */
  readonly written: GroupSummary[] = [];
  private readonly old: GroupCursor;
  private readonly buckets: RecordBlocks;
  private readonly deltas: RecordBlocks;
  /** The records that the group being rewritten keeps, one after another. */
  private readonly survivors: BinaryWriter = new BinaryWriter();
  private readonly survivorPositions: number[] = [];
  private readonly survivor: KeyRecord = KeyRecord.blank();

  constructor(private readonly tools: GroupTools) {
    this.old = new GroupCursor(tools.reader.data, tools.seed, (hidden) => this.freeValue(hidden));
    this.buckets = new RecordBlocks(tools.blocks, Lane.bucket);
    this.deltas = new RecordBlocks(tools.blocks, Lane.delta);
  }

  /** Returns the groups that take the place of this one: several if it splits, and none if it is left empty. */
  apply(summary: GroupSummary | undefined, run: ChangeRun): GroupSummary[] {
    const groups = summary === undefined ? this.rewrite(0, undefined, run) : this.update(summary, run);
    for (const group of groups) this.written.push(group);
    return groups;
  }

  /** Frees a group of a cleared space, with its values and trees. */
  discard(summary: GroupSummary): void {
    const { reader, blocks } = this.tools;
    for (let record = this.dissolve(summary, reader.group(summary)); record !== undefined; record = this.old.next()) {
      this.freeValue(record);
      if (record.shape !== Shape.paged) continue;
      const { root } = decodeTreePayload(Shape.paged, record.payload());
      visitTreePages(reader, root.extent!, (extent) => blocks.usage.free(extent));
    }
  }

  private update(summary: GroupSummary, run: ChangeRun): GroupSummary[] {
    const group = this.tools.reader.group(summary);
    const staleBytes = this.tools.changes.replacedBytes(run);
    return isDueForRewrite(summary, group, run.end - run.start, staleBytes)
      ? this.rewrite(summary.start, this.dissolve(summary, group), run)
      : [this.append(summary, group, run, staleBytes)];
  }

  private append(
    summary: GroupSummary,
    group: Group,
    { order, start, end }: ChangeRun,
    staleBytes: number,
  ): GroupSummary {
    const { blocks, changes } = this.tools;
    for (let index = start; index < end; index++) this.store(changes.at(order, index), this.deltas);
    const deltas = this.deltas.finish();
    blocks.usage.free(summary);
    const index = blocks.write(Lane.index, group.encodeWith(deltas, order.positions.subarray(start, end), staleBytes));
    return summarize(summary.start, index, [summary, ...deltas]);
  }

  /** Frees a group's blocks, and returns its first key. `old` has the rest, and frees the hidden values on its way. */
  private dissolve(summary: GroupSummary, group: Group): KeyRecord | undefined {
    const { usage } = this.tools.blocks;
    for (let index = 0; index < group.bucketCount; index++) usage.free(group.bucket(index));
    for (let index = 0; index < group.deltaCount; index++) usage.free(group.delta(index));
    usage.free(summary);
    this.old.open(group);
    return this.old.next();
  }

  /**
   * Gathers the keys that the changes leave alone, and frees the values of the rest. Only then does it show which pages
   * are left so empty that their values should move.
   */
  private gatherSurvivors(first: KeyRecord | undefined, { order, start, end }: ChangeRun): void {
    const { changes } = this.tools;
    let index = start;
    for (let old = first; old !== undefined; old = this.old.next()) {
      while (index < end && order.positions[index] < old.position) index++;
      let isReplaced = false;
      for (let at = index; at < end && order.positions[at] === old.position; at++) {
        isReplaced ||= compareKeys(old, changes.at(order, at)) === 0;
      }
      if (isReplaced) {
        this.freeValue(old);
      } else {
        this.survivorPositions.push(old.position);
        old.copyTo(this.survivors);
      }
    }
  }

  private rewrite(start: number, first: KeyRecord | undefined, run: ChangeRun): GroupSummary[] {
    const { survivors, survivorPositions: positions, survivor } = this;
    survivors.length = positions.length = 0;
    this.gatherSurvivors(first, run);

    let kept = 0;
    let offset = 0;
    for (let index = run.start; index <= run.end; index++) {
      const change = index < run.end ? this.tools.changes.at(run.order, index) : undefined;
      for (; kept < positions.length; kept++, offset = survivor.end) {
        if (change !== undefined && positions[kept] > change.position) break;
        survivor.moveTo(survivors.buffer, offset).position = positions[kept];
        if (change !== undefined && compareRecords(survivor, change) > 0) break;
        this.keep(survivor);
      }
      if (change !== undefined && change.shape !== Shape.deleted) this.store(change, this.buckets);
    }
    return this.writeGroups(start, this.buckets.finish());
  }

  /** Writes a long value to a segment, and adds the record as the disk is to hold it. */
  private store(change: KeyRecord, records: RecordBlocks): void {
    const { blocks, compression, inlineBytes } = this.tools;
    const { shape } = change;
    const isShort = change.end - change.payloadStart <= inlineBytes && shape !== Shape.compressed;
    if (isShort || shape === Shape.paged) return records.add(change);

    const { codec, stored } = compression.encodeValue(change);
    const value = blocks.writeSpan(Lane.value, stored);
    records.addExternal(change, shape === Shape.compressed ? Shape.plain : shape, value, codec);
  }

  private keep(record: KeyRecord): void {
    if (!record.external) return this.buckets.add(record);
    const { reader, blocks } = this.tools;
    const pointer = record.pointer();
    if (pointer.length > MAX_MOVED_BYTES || blocks.usage.fullnessAround(pointer) >= MIN_FULLNESS) {
      return this.buckets.add(record);
    }
    const moved = blocks.writeSpan(Lane.movedValue, reader.storedValue(pointer), pointer.checksum);
    blocks.usage.free(pointer);
    this.buckets.addExternal(record, record.shape, moved, pointer.codec);
  }

  private freeValue(record: KeyRecord): void {
    if (record.external) this.tools.blocks.usage.free(record.pointer());
  }

  private writeGroups(start: number, buckets: readonly RecordBlock[]): GroupSummary[] {
    // Groups that were born nearly full would all split at their first rewrite.
    const count = Math.ceil(buckets.length / (buckets.length > 2 * MAX_BUCKETS ? 0.75 * MAX_BUCKETS : MAX_BUCKETS));
    const boundary = (index: number): number => Math.floor((buckets.length * index) / count);
    return Array.from({ length: count }, (_, index) => {
      const own = buckets.slice(boundary(index), boundary(index + 1));
      const keyCount = own.reduce((sum, bucket) => sum + bucket.count, 0);
      const extent = this.tools.blocks.write(Lane.index, Group.encode(own, keyCount));
      // The first group of a space also takes the keys before its start, and the starts must stay in order.
      return summarize(index === 0 ? Math.min(start, own[0].start) : own[0].start, extent, own);
    });
  }
}

function isDueForRewrite(summary: GroupSummary, group: Group, changeCount: number, staleBytes: number): boolean {
  // Random keys fill every group at the same pace. Without this spread, one flush would rewrite them all.
  const spread = 0.25 + group.bucket(0).checksum / 2 ** 32;
  return (
    group.bucketCount === 1 ||
    group.deltaCount >= MAX_DELTAS * spread ||
    group.deltaKeys + changeCount > group.bucketKeys * MAX_DELTA_SHARE * spread ||
    group.staleBytes + staleBytes > summary.diskBytes * MAX_STALE_SHARE * spread
  );
}
