import { BinaryWriter } from '../../io/binary.ts';
import { appendRange } from '../in-place.ts';
import type { Layers } from '../layers.ts';
import { type Chunk, HEADER_BYTES } from '../memory/chunk.ts';
import type { Generation } from '../memory/generation.ts';
import { KeyRecord, Shape } from '../record.ts';
import { type LayoutSettings, PAGE_BYTES } from '../settings.ts';
import { SYSTEM_SPACE } from '../store.ts';
import { Leaf } from '../tree/leaf.ts';
import { MAX_DICTIONARY_VALUE_BYTES, prefixOf } from './choices.ts';
import { MIN_SAMPLES, type Samples } from './learner.ts';

/** Samples come from this many chunks, spread over the unflushed changes. Walking them all would keep clients waiting. */
const MAX_CHUNKS = 8;
const MAX_SAMPLES = 1024;
const MAX_SAMPLED_BYTES = 1024 * 1024;

/** Picks values out of the unflushed changes, so that a dictionary for them is in the log before they are flushed. */
export class Sampler {
  private lastGeneration: number = 0;
  private lastChanges: number = 0;
  private readonly record: KeyRecord = KeyRecord.blank();

  constructor(
    private readonly layers: Layers,
    private readonly layout: LayoutSettings,
  ) {}

  /** Undefined if too little has been written since the last samples. */
  take(): Samples | undefined {
    const { active, generations } = this.layers;
    if (!this.layout.compression) return undefined;
    const changes = active.changes - (active.id === this.lastGeneration ? this.lastChanges : 0);
    if (changes < MIN_SAMPLES) return undefined;
    this.lastGeneration = active.id;
    this.lastChanges = active.changes;

    const chunks = generations.flatMap((generation) => generation.chunks.map((chunk) => ({ generation, chunk })));
    const chunkStride = Math.ceil(chunks.length / MAX_CHUNKS);
    const picked = chunks.filter((_, index) => (chunks.length - 1 - index) % chunkStride === 0);
    const offsets = picked.map(({ chunk }) => this.offsetsIn(chunk));
    const stride = Math.ceil(offsets.reduce((sum, { length }) => sum + length, 0) / MAX_SAMPLES);

    const writer = new BinaryWriter();
    for (const [index, { generation, chunk }] of picked.entries()) {
      for (let at = 0; at < offsets[index].length && writer.length < MAX_SAMPLED_BYTES; at += stride) {
        this.write(writer, generation, chunk, offsets[index][at]);
      }
    }
    return writer.length === 0 ? undefined : { data: writer.view(), weight: chunkStride * stride };
  }

  private offsetsIn(chunk: Chunk): number[] {
    const systemTable = this.layers.spaces[SYSTEM_SPACE].table;
    const offsets: number[] = [];
    chunk.forEach((offset) => chunk.tableAt(offset) !== systemTable && offsets.push(offset));
    return offsets;
  }

  /** Writes the payload as a flush would compress it, if it would use a dictionary. */
  private write(writer: BinaryWriter, generation: Generation, chunk: Chunk, offset: number): void {
    const record = this.record.moveTo(chunk.buffer, offset + HEADER_BYTES);
    const leaf = generation.trees.get(chunk.addressOf(offset))?.root.node;
    const isPacked = leaf instanceof Leaf && leaf.length <= PAGE_BYTES;
    if (record.shape !== Shape.plain && !isPacked) return;

    const elements = isPacked ? leaf.encoded() : undefined;
    const length = record.end - record.payloadStart + (elements?.length ?? 0);
    if (length <= this.layout.inlineBytes || length > MAX_DICTIONARY_VALUE_BYTES) return;
    appendRange(writer.bytes(prefixOf(record)).varint(length), record.buffer, record.payloadStart, record.end);
    if (elements !== undefined) writer.raw(elements);
  }
}
