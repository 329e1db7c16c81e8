import { BinaryReader, BinaryWriter, DecodeError } from '../io/binary.ts';
import type { Bytes } from '../io/bytes.ts';
import { ReusedBuffer } from '../io/reused-buffer.ts';
import { type KeyRef, SYSTEM_SPACE } from '../storage/store.ts';
import { Kind } from './database.ts';
import { type CollectionEffect, type Effect, isSpaceEffect, type KeyEffect } from './effect.ts';
import type { Transit } from './transit.ts';

/*
 * A payload is the format version, then its effects. An effect is its type's code, its space, its key if it has one,
 * and its own fields. Space and key are left out when they are those of the effect before.
 */
const EFFECTS_FORMAT_VERSION = 1;

/** A type's code is its index. Codes are stored, so new types go at the end. */
const TYPES: readonly Effect['type'][] = [
  'setString',
  'writeRange',
  'setExpiry',
  'remind',
  'delete',
  'expire',
  'move',
  'copy',
  'create',
  'setHeader',
  'setElement',
  'deleteElement',
  'insertAt',
  'replaceAt',
  'removeRange',
  'clear',
  'swap',
  'deleteEmpty',
];
const CODES: ReadonlyMap<string, number> = new Map(TYPES.map((type, code) => [type, code]));
const TRANSIT_CODES = { load: 0x70, mirror: 0x71, discard: 0x72 } as const;
const SAME_KEY = 0x80;

const REUSED_BYTES = 8 * 1024;

/** Encodes one payload after another, in the same memory, so that a small one costs no allocation. */
export class EffectWriter {
  private readonly memory: ReusedBuffer = new ReusedBuffer(REUSED_BYTES);
  private readonly writer: BinaryWriter = new BinaryWriter(this.memory.whole);
  private lastSpace: number = 0;
  private lastKey: Bytes | undefined = undefined;

  /** The size of the payload so far. */
  get length(): number {
    return this.writer.length;
  }

  write(effect: Effect): void {
    const { writer } = this;
    const code = CODES.get(effect.type)!;
    if (this.length === 0) writer.uint8(EFFECTS_FORMAT_VERSION);

    if (isSpaceEffect(effect)) {
      writer.uint8(code).uint8(effect.space);
      if (effect.type === 'swap') writer.uint8(effect.otherSpace);
      return;
    }

    if (effect.key === this.lastKey && effect.space === this.lastSpace) writer.uint8(code | SAME_KEY);
    else writer.uint8(code).uint8(effect.space).bytes(effect.key);
    this.lastSpace = effect.space;
    this.lastKey = effect.key;
    writeFields(writer, effect);
  }

  writeTransit(transit: Transit): void {
    const { writer } = this;
    if (this.length === 0) writer.uint8(EFFECTS_FORMAT_VERSION);
    writer.uint8(TRANSIT_CODES[transit.type]);
    if (transit.type === 'discard') writer.uint8(transit.space).double(transit.range.start).double(transit.range.end);
    else writer.block(transit.data);
  }

  /** The effects written since the last call, if any. Valid until the next is written. */
  take(): Buffer | undefined {
    if (this.length === 0) return undefined;
    const { memory, writer } = this;
    const payload = writer.buffer === memory.whole ? memory.first(writer.length) : writer.view();

    writer.buffer = memory.whole;
    writer.length = 0;
    this.lastKey = undefined;
    return payload;
  }
}

function writeFields(writer: BinaryWriter, effect: KeyEffect | CollectionEffect): BinaryWriter {
  switch (effect.type) {
    case 'setString':
      return writer.bytes(effect.value).varint(effect.expiresAt);
    case 'writeRange':
      return writer.varint(effect.offset).bytes(effect.value);
    case 'setExpiry':
      return writer.varint(effect.expiresAt);
    case 'remind':
      return writer.varint(effect.time);
    case 'delete':
    case 'expire':
    case 'deleteEmpty':
      return writer;
    case 'move':
    case 'copy':
      return writer.uint8(effect.to.space).bytes(effect.to.key);
    case 'create':
    case 'setHeader':
      return writer.uint8(effect.kind).bytes(effect.header);
    case 'setElement':
      return writer.uint8(effect.kind).bytes(effect.element).bytes(effect.value);
    case 'deleteElement':
      return writer.uint8(effect.kind).bytes(effect.element);
    case 'insertAt':
    case 'replaceAt':
      return writer.uint8(effect.kind).varint(zigzag(effect.rank)).bytes(effect.value);
    case 'removeRange':
      return writer.uint8(effect.kind).varint(zigzag(effect.rank)).varint(effect.count).bytes(effect.last);
  }
}

const sharedWriter = new EffectWriter();

/** The payload of some effects, such as those left after filtering by key; undefined if there are none. */
export function encodeEffects(effects: readonly Effect[]): Buffer | undefined {
  // A call that threw may have left some behind.
  sharedWriter.take();
  for (const effect of effects) sharedWriter.write(effect);
  const payload = sharedWriter.take();
  return payload && Buffer.from(payload);
}

export function isTransit(step: Effect | Transit): step is Transit {
  return step.type === 'load' || step.type === 'mirror' || step.type === 'discard';
}

/** What clients did. Throws DecodeError if the payload is damaged or of a newer format. */
export function decodeEffects(payload: Buffer): Effect[] {
  return decodePayload(payload).filter((step): step is Effect => !isTransit(step));
}

/** As `decodeEffects`, with the keys in transit between shards. */
export function decodePayload(payload: Buffer): (Effect | Transit)[] {
  const reader = new BinaryReader(payload);
  const version = reader.uint8();
  if (version !== EFFECTS_FORMAT_VERSION) {
    throw new DecodeError(`the effects are in format ${version}, but this Velo reads format ${EFFECTS_FORMAT_VERSION}`);
  }

  const effects: (Effect | Transit)[] = [];
  let subject: KeyRef | undefined;
  while (!reader.done) {
    const code = reader.uint8();
    const type = TYPES[code & ~SAME_KEY];
    if (type === undefined) {
      effects.push(readTransit(reader, code));
    } else if (type === 'clear') {
      effects.push({ type, space: readSpace(reader) });
    } else if (type === 'swap') {
      effects.push({ type, space: readSpace(reader), otherSpace: readSpace(reader) });
    } else {
      if ((code & SAME_KEY) === 0) subject = readKey(reader);
      if (subject === undefined) throw new DecodeError('the first effect on a key does not name it');
      effects.push(readFields(reader, type, subject));
    }
  }
  return effects;
}

function readTransit(reader: BinaryReader, code: number): Transit {
  switch (code) {
    case TRANSIT_CODES.load:
      return { type: 'load', data: reader.block() };
    case TRANSIT_CODES.mirror:
      return { type: 'mirror', data: reader.block() };
    case TRANSIT_CODES.discard:
      return { type: 'discard', space: readSpace(reader), range: { start: reader.double(), end: reader.double() } };
    default:
      throw new DecodeError(`byte ${reader.offset - 1} holds the unknown effect type ${code}`);
  }
}

function readFields(
  reader: BinaryReader,
  type: (KeyEffect | CollectionEffect)['type'],
  { space, key }: KeyRef,
): Effect {
  switch (type) {
    case 'setString':
      return { type, space, key, value: reader.bytes(), expiresAt: reader.varint() };
    case 'writeRange':
      return { type, space, key, offset: reader.varint(), value: reader.bytes() };
    case 'setExpiry':
      return { type, space, key, expiresAt: reader.varint() };
    case 'remind':
      return { type, space, key, time: reader.varint() };
    case 'delete':
    case 'expire':
    case 'deleteEmpty':
      return { type, space, key };
    case 'move':
    case 'copy':
      return { type, space, key, to: readKey(reader) };
    case 'create':
    case 'setHeader':
      return { type, space, key, kind: readKind(reader), header: reader.bytes() };
    case 'setElement':
      return { type, space, key, kind: readKind(reader), element: reader.bytes(), value: reader.bytes() };
    case 'deleteElement':
      return { type, space, key, kind: readKind(reader), element: reader.bytes() };
    case 'insertAt':
    case 'replaceAt':
      return { type, space, key, kind: readKind(reader), rank: unzigzag(reader.varint()), value: reader.bytes() };
    case 'removeRange':
      return {
        type,
        space,
        key,
        kind: readKind(reader),
        rank: unzigzag(reader.varint()),
        count: reader.varint(),
        last: reader.bytes(),
      };
  }
}

function readKey(reader: BinaryReader): KeyRef {
  return { space: readSpace(reader), key: reader.bytes() };
}

function readSpace(reader: BinaryReader): number {
  const space = reader.uint8();
  if (space > SYSTEM_SPACE) throw new DecodeError(`byte ${reader.offset - 1} holds the unknown space ${space}`);
  return space;
}

function readKind(reader: BinaryReader): Kind {
  const kind = reader.uint8();
  if (kind > Kind.stream) throw new DecodeError(`byte ${reader.offset - 1} holds the unknown kind ${kind}`);
  return kind as Kind;
}

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

function unzigzag(value: number): number {
  return value % 2 === 1 ? -(value + 1) / 2 : value / 2;
}
