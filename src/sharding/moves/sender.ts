import type { Bytes } from '../../io/bytes.ts';
import { compareLogPositions } from '../../io/log-position.ts';
import type { Move } from '../../replication/move.ts';
import type { Pin } from '../../replication/pins.ts';
import { slotOf } from '../../storage/position.ts';
import { noteCauses } from '../causes.ts';
import { writeOwnership } from '../ownership.ts';
import { addSlots, removeSlots } from '../../replication/slots.ts';
import { type Conversation, Interrupted, type Message, type Progress, WINDOW } from './conversation.ts';
import { changeHistory } from './history.ts';
import { positionsOf } from './ranges.ts';
import { CopyOutdated, readTail } from './tail.ts';
import type { MoveParts, Term } from './term.ts';

const PIN_HOLDER = 'move';
/** The seal is due once a round of catching up is this short, for clients wait through one more. */
const SHORT_ROUND_MS = 25;
/** Writers that the copy cannot gain on are stopped by the seal. */
const MAX_ROUNDS = 12;
/** New transactions on the range wait this long at most for the earlier ones to end. */
const MAX_BAR_MS = 150;
const BAR_BACKOFF_MS = 100;
const MAX_CLOCK_SKEW_MS = 2000;

type Adopted = Extract<Message, { type: 'adopted' }>;

/** The source's side of one move: copies the range while it is served, seals it, and lets go once it is adopted. */
export class Sender {
  sentBytes: number = 0;
  copies: number = 0;
  private pin: Pin | undefined;
  private conversation!: Conversation;
  private progress!: Progress;
  private unanswered: number = 0;

  constructor(
    private readonly parts: MoveParts,
    private readonly term: Term,
    private readonly move: Move,
  ) {}

  /** One attempt, which takes up where the destination says that the last one stopped. */
  async attempt(conversation: Conversation): Promise<void> {
    const { move, term, parts } = this;
    this.conversation = conversation;
    this.unanswered = 0;
    parts.ledger.keyspace.setLeaving(this.isLeaving);
    conversation.send({ type: 'offer', move, epoch: term.epoch, seed: parts.store.seed });

    try {
      const answer = await conversation.receive('ready', 'adopted');
      await this.letGo(answer.type === 'adopted' ? answer : await this.handOver(answer.progress));
    } finally {
      // A destination that stays away must not keep this shard's log from being trimmed.
      if (this.pin) parts.pins.linger(this.pin);
    }
  }

  close(): void {
    this.parts.ledger.keyspace.setLeaving(undefined);
    if (this.pin) this.parts.pins.release(this.pin);
  }

  private readonly isLeaving = (key: Bytes): boolean => {
    const slot = slotOf(key);
    return this.move.start <= slot && slot < this.move.end;
  };

  private async handOver(earlier: Progress | undefined): Promise<Adopted> {
    for (let pin = earlier && this.resume(earlier); ; pin = undefined) {
      try {
        await this.sendSnapshot(pin ?? (await this.begin()));
        await this.seal();
        await this.sendTail();
        break;
      } catch (error) {
        if (!(error instanceof CopyOutdated)) throw error;
        this.parts.note('info', `Copying the moving slots afresh: ${error.message}.`);
      }
    }
    await this.awaitAnswers(WINDOW - 1);
    this.conversation.send({ type: 'sealed', seq: this.progress.seq });
    await this.awaitAnswers(0);
    return this.conversation.receive('adopted');
  }

  private resume(progress: Progress): Pin | undefined {
    const { pins, log } = this.parts;
    this.term.check();
    if (log.epochAt(progress.seq) === undefined) return undefined;
    const pin = (this.pin = pins.pinCheckpoint(PIN_HOLDER, progress.at));
    if (progress.next && compareLogPositions(pin.at, progress.at) !== 0) return undefined;
    pin.keepAfterSeq = progress.seq;
    this.progress = progress;
    return pin;
  }

  private async begin(): Promise<Pin> {
    await this.send({ type: 'begin' });
    this.copies++;
    // Only between commands does the store stand at an entry.
    await this.term.write(() => (this.pin = this.parts.pins.pinLatest(PIN_HOLDER)));
    const pin = this.pin as Pin;
    this.progress = { at: pin.at, next: { position: positionsOf(this.move).start, offset: 0 }, seq: pin.at.seq };
    return pin;
  }

  private async sendSnapshot(pin: Pin): Promise<void> {
    while (this.progress.next) {
      const { data, next } = await this.parts.pins.read(pin, this.progress.next, positionsOf(this.move).end);
      this.progress = { ...this.progress, next };
      await this.send({ type: 'load', progress: this.progress }, data);
    }
  }

  /** Sends what has been logged so far. Only committed entries leave the shard. */
  private async sendTail(): Promise<void> {
    const { ledger, log } = this.parts;
    const untilSeq = ledger.member.appliedSeq;
    await this.term.commit();
    while (this.progress.seq < untilSeq) {
      const { lastSeq, payload } = readTail(log, this.progress.seq, untilSeq, this.isLeaving);
      this.progress = { ...this.progress, seq: lastSeq };
      if (payload) await this.send({ type: 'mirror', progress: this.progress }, payload);
      if (lastSeq < untilSeq) await this.term.breathe();
    }
  }

  private async catchUp(): Promise<void> {
    const { clock } = this.parts;
    for (let round = 0, lastMs = Infinity; round < MAX_ROUNDS && lastMs > SHORT_ROUND_MS; round++) {
      const startMs = clock.monotonicMs();
      await this.sendTail();
      await this.awaitAnswers(0);
      if (this.pin) this.pin.keepAfterSeq = this.progress.seq;
      lastMs = clock.monotonicMs() - startMs;
    }
  }

  /**
   * A range that is sealed already is sealed again: the commit of that entry shows that this member still leads, and
   * that no flush of all shards has reached the destination and not this one.
   */
  private async seal(): Promise<void> {
    for (;;) {
      await this.catchUp();
      if (await this.trySeal()) return;
      await this.term.sleep(BAR_BACKOFF_MS);
    }
  }

  private async trySeal(): Promise<boolean> {
    const { locks, holdings, clock } = this.parts;
    const { start, end, to } = this.move;
    const deadlineMs = clock.monotonicMs() + MAX_BAR_MS;
    const lift = locks.bar(this.move);
    let isSealed = false;
    try {
      await this.term.write(
        (system) => {
          this.conversation.check();
          isSealed = locks.isFree(this.move);
          const owned = removeSlots(holdings.current.owned, this.move);
          if (isSealed) writeOwnership(system, { ...holdings.current, owned, sealed: [{ start, end, to }] });
        },
        () => locks.isFree(this.move) || clock.monotonicMs() > deadlineMs,
      );
    } finally {
      lift();
    }
    return isSealed;
  }

  /** A restore cuts each log at the same time by its own clock, and must find the keys in one of the two. */
  private async letGo({ seq, wallMs }: Adopted): Promise<void> {
    const { holdings, clock } = this.parts;
    const { move, term } = this;
    if (!holdings.current.sealed.some(({ start }) => start === move.start)) {
      throw new Interrupted(`shard ${move.to} says that it has adopted slots that were never sealed`);
    }
    const aheadMs = wallMs + 1 - clock.wallMs();
    if (aheadMs > 0) await term.sleep(Math.min(aheadMs, MAX_CLOCK_SKEW_MS));

    await term.write((system) => {
      noteCauses(system, [{ shard: move.to, seq }]);
      writeOwnership(system, { ...holdings.current, sealed: [] });
      changeHistory(system, ({ leftovers }) => ({
        outgoing: undefined,
        lastSentId: move.id,
        leftovers: addSlots(leftovers, move),
      }));
    });
    await term.commit();
  }

  private async send(message: Message, data?: Buffer): Promise<void> {
    await this.awaitAnswers(WINDOW - 1);
    this.term.check();
    this.conversation.check();
    this.conversation.send(message, data);
    this.unanswered++;
    this.sentBytes += data?.length ?? 0;
  }

  private async awaitAnswers(untilLeft: number): Promise<void> {
    for (; this.unanswered > untilLeft; this.unanswered--) await this.conversation.receive('taken');
  }
}
