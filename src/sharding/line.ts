import type { z } from 'zod';
import { DecodeError } from '../io/binary.ts';
import { type Bytes, toBuffer } from '../io/bytes.ts';
import type { Clock } from '../io/clock.ts';
import { type Link, type LinkListener, MAX_FRAME_BYTES } from '../replication/link.ts';
import { encodeRequest } from '../resp/encoder.ts';
import { ProtocolError } from '../resp/input.ts';
import { RequestDecoder } from '../resp/request-decoder.ts';
import { FRAME_LIMITS } from '../server/forwarding/frames.ts';

/** A kind of message between shards, and of its answer. Both travel as JSON. */
export interface Topic<Request, Answer = void> {
  readonly name: string;
  readonly request: z.ZodType<Request>;
  readonly answer?: z.ZodType<Answer>;
}

export function question<Request, Answer>(
  name: string,
  request: z.ZodType<Request>,
  answer: z.ZodType<Answer>,
): Required<Topic<Request, Answer>> {
  return { name, request, answer };
}

/** `id` is empty if no answer is wanted. */
export type MessageHandler = (line: Line, id: Bytes, body: Bytes) => void;

const ANSWER = 'answer';
/** Messages are joined for one frame up to about this length. */
const MAX_UNSENT_BYTES = 256 * 1024;

/**
 * Either end of the one link from a member to a shard's primary. All that passes between them shares it, in order, so
 * the requests of many clients go in one frame. A message is a RESP array: its topic, an id and a body.
 */
export class Line implements LinkListener {
  link!: Link;
  isClosed: boolean = false;
  /** Counted by the mesh's ticks, so that a pause of this process is not blamed on the other. */
  silentMs: number = 0;
  private readonly decoder: RequestDecoder = new RequestDecoder(FRAME_LIMITS);
  private readonly asked: Map<Bytes, (body: Bytes | undefined) => void> = new Map();
  private readonly closeListeners: Set<() => void> = new Set();
  private lastId: number = 0;
  private unsent: Bytes = '';

  constructor(
    private readonly clock: Clock,
    private readonly handlers: ReadonlyMap<string, MessageHandler>,
  ) {}

  nextId(): Bytes {
    return String(++this.lastId);
  }

  tell<Request, Answer>(topic: Topic<Request, Answer>, request: Request): void {
    this.sendJson(topic.name, '', request);
  }

  /** Resolves to undefined if the line closes first. The request may then have been acted on, or not. */
  async ask<Request, Answer>(topic: Required<Topic<Request, Answer>>, request: Request): Promise<Answer | undefined> {
    if (this.isClosed) return undefined;
    const id = this.nextId();
    const body = await new Promise<Bytes | undefined>((resolve) => {
      this.asked.set(id, resolve);
      this.sendJson(topic.name, id, request);
    });
    return body === undefined ? undefined : this.decoding(() => decodeBody(body, topic.answer));
  }

  answer(id: Bytes, answer: unknown): void {
    if (id !== '') this.sendJson(ANSWER, id, answer ?? null);
  }

  send(topic: string, id: Bytes, body: Bytes): void {
    this.sendEncoded(encodeRequest([topic, id, body]));
  }

  sendEncoded(messages: Bytes): void {
    if (this.isClosed) return;
    if (this.unsent === '') this.clock.soon(() => this.flush());
    this.unsent += messages;
    if (this.unsent.length > MAX_UNSENT_BYTES) this.flush();
  }

  /** Returns how to stop listening. */
  whenClosed(listener: () => void): () => void {
    this.closeListeners.add(listener);
    return () => this.closeListeners.delete(listener);
  }

  close(): void {
    if (this.isClosed) return;
    this.flush();
    this.link.close();
    this.onClose();
  }

  onFrame(frame: Buffer): void {
    this.silentMs = 0;
    this.decoder.push(frame);
    this.decoding(() => {
      for (let message = this.decoder.next(); message && !this.isClosed; message = this.decoder.next()) {
        this.receive(message);
      }
    });
  }

  onClose(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    for (const resolve of this.asked.values()) resolve(undefined);
    for (const listener of this.closeListeners) listener();
  }

  /** Every user of a line copes with its breaking, so that is what a message does that is too long for a string. */
  private sendJson(topic: string, id: Bytes, body: unknown): void {
    try {
      this.send(topic, id, JSON.stringify(body));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      this.clock.soon(() => this.close());
    }
  }

  private receive([topic, id, body]: readonly Bytes[]): void {
    const handler = this.handlers.get(topic);
    if (body === undefined || (!handler && topic !== ANSWER)) throw new DecodeError('a message has an unknown topic');
    if (handler) return handler(this, id, body);
    this.asked.get(id)?.(body);
    this.asked.delete(id);
  }

  private decoding<Result>(work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof DecodeError || error instanceof ProtocolError)) throw error;
      this.close();
      return undefined;
    }
  }

  private flush(): void {
    const bytes = toBuffer(this.unsent);
    this.unsent = '';
    for (let start = 0; start < bytes.length && !this.isClosed; start += MAX_FRAME_BYTES) {
      this.link.send(bytes.subarray(start, start + MAX_FRAME_BYTES));
    }
  }
}

/** Throws DecodeError. */
export function decodeBody<Body>(body: Bytes, schema: z.ZodType<Body>): Body {
  try {
    return schema.parse(JSON.parse(body));
  } catch (cause) {
    throw new DecodeError('a message from another shard is malformed', { cause });
  }
}

/** Joins two lines within one process. */
export function joinLines(clock: Clock, first: Line, second: Line): void {
  const linkTo = (other: Line): Link => ({
    send: (frame) => clock.soon(() => other.onFrame(frame)),
    close: () => clock.soon(() => other.onClose()),
  });
  first.link = linkTo(second);
  second.link = linkTo(first);
}
