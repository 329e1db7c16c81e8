import { DecodeError } from '../io/binary.ts';
import type { Assignment } from './assignment.ts';
import type { Duty, Surroundings } from './duty.ts';
import type { Credential, Link } from './link.ts';
import { MAX_REPLICA_BYTES, PeerChannel } from './peer-channel.ts';
import { NO_BYTES, type Frame, type Hello, type PinAnswer, type Pull, type Question } from './peer-protocol.ts';
import { FOLLOWER_PREFIX, type Pin, type Pins } from './pins.ts';

/** Whatever a replica allows, it is sent no more than this in one turn. */
const MAX_BURST_BYTES = 8 * 1024 * 1024;
const MAX_OPEN_QUESTIONS = 16;

export interface FeedOwner {
  onHello(feed: Feed): void;
  onClose(feed: Feed): void;
}

interface Answer {
  readonly value: unknown;
  readonly data?: Buffer;
}

/** The source's end of one replica's link. The replica leads: this answers its questions, and sends what it allows. */
export class Feed {
  readonly channel: PeerChannel;
  hello: Hello | undefined;
  /** Set once the replica has been admitted. */
  duty: Duty | undefined;
  /** The last entry sent; undefined until the logs have been matched. */
  sentSeq: number | undefined;
  private sentBytes: number = 0;
  private allowanceBytes: number = 0;
  private toldSeq: number = 0;
  private openQuestions: number = 0;
  private pin: Pin | undefined;
  private pinLingers: boolean = false;

  constructor(
    link: Link,
    private readonly credential: Credential,
    private readonly around: Surroundings,
    private readonly pins: Pins,
    private readonly owner: FeedOwner,
  ) {
    this.channel = new PeerChannel(() => link, MAX_REPLICA_BYTES, {
      onFrame: (frame) => this.receive(frame),
      onClose: () => this.finish(),
    });
  }

  /** Whether the replica has yet to hear of the latest commit. */
  get uninformed(): boolean {
    return this.toldSeq < this.around.copy.releasedSeq;
  }

  refuse(reason: string, assignment?: Assignment): void {
    this.channel.send({ type: 'refusal', reason, assignment });
    this.channel.close(reason);
  }

  /** Sends the entries that are due. Returns whether there were any. */
  pump(): boolean {
    const { copy } = this.around;
    const limitBytes = Math.min(this.allowanceBytes, this.sentBytes + MAX_BURST_BYTES);
    const before = this.sentBytes;
    while (this.sentSeq !== undefined && this.sentSeq < copy.log.lastSeq && this.sentBytes < limitBytes) {
      const batch = copy.readForFeed(this.sentSeq + 1);
      if (!batch) {
        this.channel.close('the entries that it needs are gone');
        break;
      }
      this.sentSeq = batch.lastSeq;
      this.sentBytes += batch.data.length;
      this.beat(batch.data);
    }
    return this.sentBytes > before;
  }

  beat(entries: Buffer = NO_BYTES): void {
    if (!this.duty) return;
    const pulse = this.duty.pulse();
    if (!pulse) return this.channel.close('its source has lost the primary');
    const { log, committedSeq, releasedSeq } = this.around.copy;
    const { stamp, quorate, established } = pulse;
    this.toldSeq = releasedSeq;
    this.channel.send({
      type: 'beat',
      stamp,
      lastSeq: log.lastSeq,
      committedSeq,
      releasedSeq,
      quorate,
      established,
      entries,
    });
  }

  private get id(): string {
    return `${this.credential === 'follower' ? FOLLOWER_PREFIX : ''}${this.hello?.id}`;
  }

  private receive(frame: Frame): void {
    if (frame.type === 'hello' && !this.hello) {
      this.hello = frame;
      return this.owner.onHello(this);
    }
    if (this.duty && frame.type === 'pull') return this.pulled(this.duty, frame);
    if (this.duty && frame.type === 'question') return this.asked(this.duty, frame.id, frame.question);
    throw new DecodeError(`a ${frame.type} frame was not expected`);
  }

  private pulled(duty: Duty, { allowanceBytes, acknowledgements }: Pull): void {
    const [own] = acknowledgements;
    if (!own || own.id !== this.hello?.id || own.durableSeq > (this.sentSeq ?? 0)) {
      throw new DecodeError('it acknowledged what it was not sent');
    }
    this.allowanceBytes = allowanceBytes;
    duty.acknowledge(this.credential === 'member' ? acknowledgements : [{ ...own, id: this.id }], this);
    this.pump();
  }

  private asked(duty: Duty, id: number, question: Question): void {
    if (++this.openQuestions > MAX_OPEN_QUESTIONS) throw new DecodeError('it asks too many questions at once');
    const reply = (answer: Answer | { readonly error: string }): void => {
      this.openQuestions--;
      this.channel.send({ type: 'answer', id, ...answer });
    };
    const refuse = (error: Error): void => reply({ error: error.message });
    try {
      const answer = this.answer(duty, question);
      // No entry may overtake the answer that names a snapshot's place in the log.
      if (answer instanceof Promise) answer.then(reply, refuse);
      else reply(answer);
    } catch (error) {
      refuse(error as Error);
    }
  }

  private answer(duty: Duty, question: Question): Answer | Promise<Answer> {
    const { copy } = this.around;
    switch (question.about) {
      case 'floor': {
        const floor = copy.log.floor(question.position);
        return { value: floor && copy.canFeedFrom(floor) ? floor : null };
      }
      case 'follow':
        if (!copy.canFeedFrom(question.position)) throw new Error('its log does not go on from there');
        this.sentSeq = question.position.seq;
        return { value: null };
      case 'readSeq':
        // A reader now waits for whatever is being gathered.
        this.pump();
        return new Promise((resolve, reject) =>
          duty.confirmRead((confirmed) =>
            confirmed ? resolve({ value: duty.readSeq() }) : reject(new Error('it has no lease')),
          ),
        );
      case 'pinCheckpoint':
        return { value: this.hold(this.pins.pinCheckpoint(this.id, question.resume), true) };
      case 'pinLatest':
        return { value: this.hold(this.pins.pinLatest(this.id), false) };
      case 'release':
        if (this.pin) this.pins.release(this.pin);
        this.pin = undefined;
        return { value: null };
      default:
        return this.readPinned(question);
    }
  }

  private async readPinned(question: Extract<Question, { about: 'chunk' | 'digest' | 'keyDigests' }>): Promise<Answer> {
    if (!this.pin) throw new Error('no snapshot is pinned');
    if (question.about === 'chunk') {
      const { data, next } = await this.pins.read(this.pin, question.from, question.end);
      return { value: next ?? null, data };
    }
    if (question.about === 'digest') return { value: await this.pins.digest(this.pin, question.range) };
    const digests = await this.pins.keyDigests(this.pin, question.range);
    return { value: digests.map(({ position, space, hash }) => ({ position, space, hash })) };
  }

  private hold(pin: Pin, lingers: boolean): PinAnswer {
    this.pin = pin;
    this.pinLingers = lingers;
    return { at: pin.at, seed: pin.seed, source: this.around.self.id };
  }

  private finish(): void {
    this.sentSeq = undefined;
    if (this.pin && this.pinLingers) this.pins.linger(this.pin);
    else if (this.pin) this.pins.release(this.pin);
    this.duty?.forget(this);
    this.owner.onClose(this);
  }
}
