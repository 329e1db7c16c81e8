import type { z } from 'zod';
import { DecodeError } from '../io/binary.ts';
import { validate } from '../io/json.ts';
import { keyPrefixesInUse } from '../storage/position.ts';
import type { Assignment, Peer } from './assignment.ts';
import type { Surroundings } from './duty.ts';
import type { Network } from './link.ts';
import { MAX_SOURCE_BYTES, PeerChannel } from './peer-channel.ts';
import {
  answerSchemas,
  NO_BYTES,
  PEER_PROTOCOL_VERSION,
  type AnswerTo,
  type Beat,
  type Frame,
  type Question,
} from './peer-protocol.ts';

/** The source went away, or could not do what it was asked. Nothing is wrong with this member. */
export class SourceError extends Error {}

/** Who opens a link. An `epoch` of 0 asks only for the source's assignment. */
export type Caller = Surroundings['self'] & { readonly lineage: string | undefined; readonly epoch: number };

export function callerOf({ self, state }: Surroundings, epoch: number): Caller {
  return { ...self, lineage: state.current.assignment?.lineage, epoch };
}

export interface UpstreamListener {
  onBeat(beat: Beat): void;
  /** The source knows of this assignment, which may be a later one. */
  onAssignment(assignment: Assignment): void;
  onClose(reason: string): void;
}

interface Asked {
  readonly about: Question['about'];
  answered(value: unknown, data: Buffer): void;
  failed(error: Error): void;
}

/** The replica's end of a link to a source. */
export class Upstream {
  readonly channel: PeerChannel;
  private readonly asked: Map<number, Asked> = new Map();
  private readonly watchers: Set<(error: Error) => void> = new Set();
  private nextId: number = 0;

  constructor(
    readonly source: Peer,
    caller: Caller,
    network: Network,
    private readonly listener: UpstreamListener,
  ) {
    this.channel = new PeerChannel((events) => network.dial(source.address, events), MAX_SOURCE_BYTES, {
      onFrame: (frame) => this.receive(frame),
      onClose: (reason) => this.finish(reason),
    });
    this.channel.send({
      type: 'hello',
      version: PEER_PROTOCOL_VERSION,
      ...caller,
      keyPrefixes: keyPrefixesInUse(),
    });
  }

  ask<Asking extends Question>(question: Asking): Promise<AnswerTo<Asking['about']>> {
    return this.askAndTake(question, (value) => value);
  }

  /** `take` runs before the next frame is looked at, which an awaited promise does not. */
  askAndTake<Asking extends Question, Result>(
    question: Asking,
    take: (value: AnswerTo<Asking['about']>, data: Buffer) => Result,
  ): Promise<Result> {
    return this.until((resolve, failed) => {
      const id = this.nextId++;
      const answered = (value: unknown, data: Buffer): void => resolve(take(value as AnswerTo<Asking['about']>, data));
      this.asked.set(id, { about: question.about, answered, failed });
      this.channel.send({ type: 'question', id, question });
    });
  }

  /** A promise that is rejected with SourceError if the link closes first. */
  until<Result>(start: (resolve: (result: Result) => void, reject: (error: Error) => void) => void): Promise<Result> {
    if (this.channel.closed) return Promise.reject(new SourceError('the link has closed'));
    let watcher: (error: Error) => void;
    return new Promise<Result>((resolve, reject) => {
      this.watchers.add((watcher = reject));
      start(resolve, reject);
    }).finally(() => this.watchers.delete(watcher));
  }

  private receive(frame: Frame): void {
    if (frame.type === 'beat') return this.listener.onBeat(frame);
    if (frame.type === 'refusal') {
      if (frame.assignment) this.listener.onAssignment(frame.assignment);
      return this.channel.close(frame.reason);
    }
    const asked = frame.type === 'answer' ? this.asked.get(frame.id) : undefined;
    if (frame.type !== 'answer' || !asked) throw new DecodeError(`a ${frame.type} frame was not expected`);
    this.asked.delete(frame.id);
    if (frame.error !== undefined) return asked.failed(new SourceError(frame.error));
    asked.answered(validate(frame.value, answerSchemas[asked.about] as z.ZodType), frame.data ?? NO_BYTES);
  }

  private finish(reason: string): void {
    for (const reject of this.watchers) reject(new SourceError(reason));
    this.listener.onClose(reason);
  }
}
