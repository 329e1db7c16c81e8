import { BinaryReader, type BinaryWriter, DecodeError } from '../io/binary.ts';
import { type Entry, EntryKind } from './entry.ts';

/** Consecutive entries, encoded. The log stores and sends them in this form. */
export interface Batch {
  readonly firstSeq: number;
  readonly lastSeq: number;
  readonly data: Buffer;
}

const KINDS: ReadonlySet<number> = new Set(Object.values(EntryKind));

export function encodeEntry(writer: BinaryWriter, entry: Entry): void {
  writer.varint(entry.epoch).varint(entry.seq).varint(entry.timeMs).uint8(entry.kind).block(entry.payload);
}

function decodeEntry(reader: BinaryReader): Entry {
  const epoch = reader.varint();
  const seq = reader.varint();
  const timeMs = reader.varint();
  const kind = reader.uint8();
  if (!KINDS.has(kind)) throw new DecodeError(`entry ${seq} is of the unknown kind ${kind}`);
  return { epoch, seq, timeMs, kind: kind as EntryKind, payload: reader.block() };
}

/** The entries of a batch's data. Their payloads are views of it. */
export function decodeEntries(data: Buffer): Entry[] {
  const entries: Entry[] = [];
  for (const reader = new BinaryReader(data); !reader.done;) entries.push(decodeEntry(reader));
  return entries;
}

/** The part of `batch` from `firstSeq` to `lastSeq`, which must overlap it. */
export function sliceBatch(batch: Batch, firstSeq: number, lastSeq: number): Batch {
  if (firstSeq <= batch.firstSeq && lastSeq >= batch.lastSeq) return batch;

  const reader = new BinaryReader(batch.data);
  let seq = batch.firstSeq;
  for (; seq < firstSeq; seq++) decodeEntry(reader);
  const start = { seq, offset: reader.offset };
  for (; seq <= lastSeq && !reader.done; seq++) decodeEntry(reader);
  return { firstSeq: start.seq, lastSeq: seq - 1, data: batch.data.subarray(start.offset, reader.offset) };
}

/** Joins the leading batches that fit in `maxBytes`, and always the first. */
export function joinBatches(batches: Iterable<Batch>, maxBytes: number): Batch | undefined {
  const taken: Batch[] = [];
  let bytes = 0;
  for (const batch of batches) {
    if (taken.length > 0 && bytes + batch.data.length > maxBytes) break;
    taken.push(batch);
    bytes += batch.data.length;
  }
  if (taken.length <= 1) return taken[0];

  const data = Buffer.concat(taken.map((batch) => batch.data));
  return { firstSeq: taken[0].firstSeq, lastSeq: taken[taken.length - 1].lastSeq, data };
}
