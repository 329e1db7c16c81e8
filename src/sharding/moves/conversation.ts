import { z } from 'zod';
import { MAX_ENTRY_BYTES } from '../../binlog/log.ts';
import { BinaryReader, BinaryWriter, DecodeError } from '../../io/binary.ts';
import type { Cancel, Clock } from '../../io/clock.ts';
import { parseJson, validate } from '../../io/json.ts';
import { type Link, type LinkListener, MAX_FRAME_BYTES } from '../../replication/link.ts';
import { moveSchema } from '../../replication/move.ts';
import { logPositionSchema } from '../../replication/status.ts';

const MOVE_PROTOCOL_VERSION = 1;
/** A frame is the version, one of these, and a part of a message. */
const FrameType = { heartbeat: 0, part: 1, lastPart: 2 } as const;
const PART_BYTES = MAX_FRAME_BYTES / 2;
const HEARTBEAT_MS = 100;
const MAX_SILENT_BEATS = 15;
/** How many messages a source may have on their way, unanswered. */
export const WINDOW = 4;

const bookmarkSchema = z.object({ position: z.int().nonnegative(), offset: z.int().nonnegative() });

/** How far a copy has come: through the snapshot `at` up to `next` (absent at its end), then through the log up to `seq`. */
const progressSchema = z.object({ at: logPositionSchema, next: bookmarkSchema.optional(), seq: z.int() });
export type Progress = z.infer<typeof progressSchema>;

/** The source speaks, and the destination answers each message in turn. */
const messageSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('offer'), move: moveSchema, epoch: z.int(), seed: z.int() }),
  /** In place of an offer: the move has been called off. */
  z.object({ type: z.literal('withdraw'), move: moveSchema }),
  /** Whatever was copied before is void. */
  z.object({ type: z.literal('begin') }),
  z.object({ type: z.enum(['load', 'mirror']), progress: progressSchema }),
  /** The seal is committed, and every entry before it has been sent. */
  z.object({ type: z.literal('sealed'), seq: z.int() }),

  z.object({ type: z.literal('ready'), progress: progressSchema.optional() }),
  z.object({ type: z.literal('taken') }),
  z.object({ type: z.literal('adopted'), seq: z.int(), wallMs: z.number() }),
  z.object({ type: z.literal('refused'), reason: z.string() }),
]);
export type Message = z.infer<typeof messageSchema>;
export type Received = Message & { readonly data: Buffer };

/** An attempt at a move has ended early. Another may succeed. */
export class Interrupted extends Error {}

/** Messages between the primaries of a move's two shards, for one attempt. */
export class Conversation implements LinkListener {
  private readonly link: Link;
  private readonly inbox: Received[] = [];
  private parts: Buffer[] = [];
  private wake: (() => void) | undefined;
  private ending: Interrupted | undefined;
  /** Counted in beats, not read from the clock, so that a stall of this process is not blamed on the other end. */
  private silentBeats: number = 0;
  private cancelBeat: Cancel;

  constructor(
    open: (listener: LinkListener) => Link,
    private readonly clock: Clock,
  ) {
    this.link = open(this);
    this.cancelBeat = clock.after(HEARTBEAT_MS, () => this.beat());
  }

  send(message: Message, data: Buffer = Buffer.alloc(0)): void {
    const head = Buffer.from(JSON.stringify(message));
    const bytes = new BinaryWriter(head.length + data.length + 16).block(head).raw(data).view();
    for (let start = 0; start < bytes.length; start += PART_BYTES) {
      const type = start + PART_BYTES < bytes.length ? FrameType.part : FrameType.lastPart;
      this.link.send(
        Buffer.concat([Buffer.of(MOVE_PROTOCOL_VERSION, type), bytes.subarray(start, start + PART_BYTES)]),
      );
    }
  }

  /** The next message, which must be of one of these types. */
  async receive<Type extends Message['type']>(...types: Type[]): Promise<Received & { type: Type }> {
    while (this.inbox.length === 0 && !this.ending) await new Promise<void>((resolve) => (this.wake = resolve));
    const message = this.inbox.shift();
    if (!message) throw this.ending;
    if (!(types as string[]).includes(message.type))
      throw new Interrupted(`a ${message.type} message was not expected`);
    return message as Received & { type: Type };
  }

  /** Throws once the conversation has ended. */
  check(): void {
    if (this.ending) throw this.ending;
  }

  /** Tells the other end why. */
  end(reason: string): void {
    if (this.ending) return;
    this.send({ type: 'refused', reason });
    this.onClose(reason);
  }

  onFrame(frame: Buffer): void {
    this.silentBeats = 0;
    try {
      this.take(frame);
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      this.end(error.message);
    }
  }

  onClose(reason: string): void {
    this.ending ??= new Interrupted(reason);
    this.cancelBeat();
    this.link.close();
    this.wake?.();
  }

  private take(frame: Buffer): void {
    const [version, type] = frame;
    if (version !== MOVE_PROTOCOL_VERSION) {
      throw new DecodeError(`one shard speaks move protocol ${version}, and the other ${MOVE_PROTOCOL_VERSION}`);
    }
    if (type === FrameType.heartbeat) return;
    if (this.parts.length * PART_BYTES > MAX_ENTRY_BYTES || this.inbox.length > WINDOW) {
      throw new DecodeError('more was sent than the move protocol allows');
    }
    this.parts.push(frame.subarray(2));
    if (type === FrameType.part) return;

    const reader = new BinaryReader(this.parts.length === 1 ? this.parts[0] : Buffer.concat(this.parts));
    this.parts = [];
    const message = validate(parseJson(reader.block()), messageSchema);
    if (message.type === 'refused') return this.onClose(message.reason);
    this.inbox.push({ ...message, data: reader.buffer.subarray(reader.offset) });
    this.wake?.();
  }

  private beat(): void {
    if (++this.silentBeats > MAX_SILENT_BEATS) return this.end('the other shard has gone silent');
    this.link.send(Buffer.of(MOVE_PROTOCOL_VERSION, FrameType.heartbeat));
    this.cancelBeat = this.clock.after(HEARTBEAT_MS, () => this.beat());
  }
}
