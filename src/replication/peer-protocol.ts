import { z } from 'zod';
import { BinaryReader, BinaryWriter, DecodeError } from '../io/binary.ts';
import { parseJson, validate } from '../io/json.ts';
import { POSITION_COUNT } from '../storage/position.ts';
import { assignmentSchema } from './assignment.ts';
import { logPositionSchema } from './status.ts';

/** Covers these frames, and the encodings of the entries and snapshot records inside them. */
export const PEER_PROTOCOL_VERSION = 1;
const MAX_ACKNOWLEDGEMENTS = 256;
const MAX_NAME_LENGTH = 256;

/** The first byte of a frame. The two that flow with every write are binary; the rest is JSON. */
export const FrameType = { fragment: 0, beat: 1, pull: 2, message: 3 } as const;

/** From a source: a heartbeat, with whatever entries there are. */
export interface Beat {
  readonly type: 'beat';
  /** The primary's clock. Whoever echoes it has promised the lease. */
  readonly stamp: number;
  readonly lastSeq: number;
  readonly committedSeq: number;
  readonly releasedSeq: number;
  /** The primary hears from a majority. */
  readonly quorate: boolean;
  /** The primary has committed its epoch-start entry. */
  readonly established: boolean;
  readonly entries: Buffer;
}

export interface Acknowledgement {
  readonly id: string;
  readonly name: string;
  readonly durableSeq: number;
  readonly echo: number;
}

/** From a replica: asks for more, and so acknowledges. In a chain, the acknowledgements from further down follow its own. */
export interface Pull {
  readonly type: 'pull';
  /** The source may send while the bytes of entries that it has sent on this link are fewer. */
  readonly allowanceBytes: number;
  readonly acknowledgements: readonly Acknowledgement[];
}

const count = z.int().nonnegative();
const name = z.string().max(MAX_NAME_LENGTH);
const position = count.max(POSITION_COUNT);
const rangeSchema = z.object({ start: position, end: position });
const bookmarkSchema = z.object({ position, offset: count });

const questionSchema = z.discriminatedUnion('about', [
  /** The last entry of the source that a log which ends at `position` could share. */
  z.object({ about: z.literal('floor'), position: logPositionSchema }),
  /** Starts the entries after `position`. */
  z.object({ about: z.literal('follow'), position: logPositionSchema }),
  z.object({ about: z.literal('readSeq') }),
  /** Pins the last checkpoint, or finds `resume` again. The pin outlasts the link. */
  z.object({ about: z.literal('pinCheckpoint'), resume: logPositionSchema.optional() }),
  /** Pins the state as of the source's last entry. The answer comes before any later entry. */
  z.object({ about: z.literal('pinLatest') }),
  z.object({ about: z.literal('chunk'), from: bookmarkSchema, end: position }),
  z.object({ about: z.literal('digest'), range: rangeSchema }),
  z.object({ about: z.literal('keyDigests'), range: rangeSchema }),
  z.object({ about: z.literal('release') }),
]);
export type Question = z.infer<typeof questionSchema>;

const pinSchema = z.object({ at: logPositionSchema, seed: count, source: name });
export type PinAnswer = z.infer<typeof pinSchema>;

export const answerSchemas = {
  floor: logPositionSchema.nullable(),
  follow: z.null(),
  readSeq: count,
  pinCheckpoint: pinSchema,
  pinLatest: pinSchema,
  chunk: bookmarkSchema.nullable(),
  digest: z.object({ keyCount: count, hash: z.number() }),
  keyDigests: z.array(z.object({ position: count, space: count, hash: z.number() })),
  release: z.null(),
};
export type AnswerTo<About extends Question['about']> = z.infer<(typeof answerSchemas)[About]>;

const messageSchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('hello'),
    version: count,
    cluster: name,
    shard: count,
    id: name,
    name,
    lineage: name.optional(),
    /** Keys are stored and sent in an order that depends on these. */
    keyPrefixes: z.array(z.string()).readonly().optional(),
    /** 0 asks only for the assignment. */
    epoch: count,
  }),
  z.object({ type: z.literal('refusal'), reason: z.string(), assignment: assignmentSchema.optional() }),
  z.object({ type: z.literal('question'), id: count, question: questionSchema }),
  z.object({ type: z.literal('answer'), id: count, value: z.unknown().optional(), error: z.string().optional() }),
]);
export type Message = z.infer<typeof messageSchema> & { readonly data?: Buffer };
export type Hello = Extract<Message, { type: 'hello' }>;
export type Frame = Beat | Pull | Message;

export const NO_BYTES: Buffer = Buffer.alloc(0);

export function encodeFrame(frame: Frame): Buffer {
  if (frame.type === 'beat') {
    return new BinaryWriter(40 + frame.entries.length)
      .uint8(FrameType.beat)
      .double(frame.stamp)
      .varint(frame.lastSeq)
      .varint(frame.committedSeq)
      .varint(frame.releasedSeq)
      .uint8(Number(frame.quorate) | (Number(frame.established) << 1))
      .raw(frame.entries)
      .view();
  }
  if (frame.type === 'pull') {
    const writer = new BinaryWriter(96).uint8(FrameType.pull).varint(frame.allowanceBytes);
    for (const each of frame.acknowledgements)
      writer.bytes(each.id).bytes(each.name).varint(each.durableSeq).double(each.echo);
    return writer.view();
  }
  const { data = NO_BYTES, ...message } = frame;
  return new BinaryWriter()
    .uint8(FrameType.message)
    .block(Buffer.from(JSON.stringify(message)))
    .raw(data)
    .view();
}

/** Throws DecodeError. */
export function decodeFrame(bytes: Buffer): Frame {
  const reader = new BinaryReader(bytes);
  const type = reader.uint8();
  if (type === FrameType.beat) return decodeBeat(reader);
  if (type === FrameType.pull) return decodePull(reader);
  if (type !== FrameType.message) throw new DecodeError(`a frame is of the unknown type ${type}`);
  return { ...validate(parseJson(reader.block()), messageSchema), data: bytes.subarray(reader.offset) };
}

function decodeBeat(reader: BinaryReader): Beat {
  const stamp = decodeStamp(reader);
  const lastSeq = reader.varint();
  const committedSeq = reader.varint();
  const releasedSeq = reader.varint();
  const flags = reader.uint8();
  const entries = reader.buffer.subarray(reader.offset);
  return {
    type: 'beat',
    stamp,
    lastSeq,
    committedSeq,
    releasedSeq,
    quorate: (flags & 1) > 0,
    established: (flags & 2) > 0,
    entries,
  };
}

function decodePull(reader: BinaryReader): Pull {
  const allowanceBytes = reader.varint();
  const acknowledgements: Acknowledgement[] = [];
  while (!reader.done) {
    const each = { id: reader.bytes(), name: reader.bytes(), durableSeq: reader.varint(), echo: decodeStamp(reader) };
    if (acknowledgements.push(each) > MAX_ACKNOWLEDGEMENTS || each.id.length + each.name.length > 2 * MAX_NAME_LENGTH) {
      throw new DecodeError('a pull holds too many acknowledgements, or too long a name');
    }
  }
  return { type: 'pull', allowanceBytes, acknowledgements };
}

function decodeStamp(reader: BinaryReader): number {
  const stamp = reader.double();
  if (Number.isNaN(stamp)) throw new DecodeError('a time is not a number');
  return stamp;
}
