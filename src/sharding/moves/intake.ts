import type { Database } from '../../keyspace/database.ts';
import type { Move } from '../../replication/move.ts';
import { noteCauses } from '../causes.ts';
import { writeOwnership } from '../ownership.ts';
import { addSlots } from '../../replication/slots.ts';
import { dropCopy } from './calling-off.ts';
import { type Conversation, Interrupted, type Progress, type Received } from './conversation.ts';
import { changeHistory, readHistory } from './history.ts';
import { overlaps } from './ranges.ts';
import type { MoveParts, Term } from './term.ts';

type Offer = Received & { type: 'offer' };

/** A copy under way. It is known to this term alone: the next primary starts the range again. */
interface Copy {
  readonly id: number;
  readonly upheavals: number;
  progress?: Progress;
}

/** The destination's side of moves: logs what a source sends, hidden from clients, and adopts it after the seal. */
export class Intake {
  private current: { readonly conversation: Conversation; readonly offer: Offer } | undefined;
  private copy: Copy | undefined;

  constructor(
    private readonly parts: MoveParts,
    private readonly term: Term,
  ) {}

  async serve(conversation: Conversation): Promise<void> {
    const offer = await conversation.receive('offer', 'withdraw');
    const { move } = offer;
    this.term.check();
    if (offer.type === 'withdraw') return this.forget(conversation, move);
    if (!this.hasAdopted(move)) {
      if (!this.isIntact(move) || !this.copy?.progress || this.copy.progress.next) this.checkRoom();
      this.admit(conversation, offer);
      conversation.send({ type: 'ready', progress: this.isIntact(move) ? this.copy?.progress : undefined });
      await this.adopt(conversation, move, await this.receiveRange(conversation, move));
    }
    const seq = this.parts.ledger.member.appliedSeq;
    await this.term.commit();
    conversation.send({ type: 'adopted', seq, wallMs: this.parts.clock.wallMs() });
  }

  private async forget(conversation: Conversation, move: Move): Promise<void> {
    const { self } = this.parts.directory;
    if (move.to !== self) throw new Interrupted(`the address belongs to shard ${self}`);
    const endCopy = (): void => {
      if (this.current?.offer.move.id === move.id) this.current.conversation.end('the move has been called off');
    };
    await dropCopy(this.parts, this.term, move, endCopy);
    conversation.send({ type: 'taken' });
  }

  private hasAdopted({ id, from }: Move): boolean {
    return (readHistory(this.parts.ledger.system).lastAdoptedIds[from] ?? 0) >= id;
  }

  private isIntact({ id }: Move): boolean {
    return this.copy?.id === id && this.copy.upheavals === this.term.upheavals;
  }

  /** The writes after a snapshot are taken regardless: they are few, and the range may be sealed already. */
  private checkRoom(): void {
    const { ledger, directory } = this.parts;
    if (ledger.member.writeGate === 'full') throw new Interrupted(`the disk of shard ${directory.self} is full`);
  }

  private admit(conversation: Conversation, offer: Offer): void {
    const { directory, holdings, store } = this.parts;
    const { move, epoch, seed } = offer;
    const { owned, sealed, adopting } = holdings.current;
    const rival = this.current?.offer;
    if (move.to !== directory.self) throw new Interrupted(`the address belongs to shard ${directory.self}`);
    if (seed !== store.seed) throw new Interrupted("the two shards' volumes are of different clusters");
    if (overlaps([...owned, ...sealed], move)) throw new Interrupted(`shard ${move.to} still holds some of the slots`);
    if (adopting.some(({ from, start }) => from !== move.from || start !== move.start)) {
      throw new Interrupted(`shard ${move.to} is taking other slots`);
    }
    if (rival?.move.id === move.id && rival.epoch > epoch) throw new Interrupted('the source has a later primary');

    this.current?.conversation.end('the source has begun another attempt');
    this.current = { conversation, offer };
  }

  /** Resolves to the seq up to which the source's log holds the seal. */
  private async receiveRange(conversation: Conversation, move: Move): Promise<number> {
    for (;;) {
      const message = await conversation.receive('begin', 'load', 'mirror', 'sealed');
      if (message.type === 'sealed') return message.seq;
      if (message.type === 'begin') await this.begin(conversation, move);
      else await this.take(conversation, move, message);
      // Answering only what is committed keeps the replicas close behind, so that the adoption commits quickly.
      this.term.commit().then(
        () => conversation.send({ type: 'taken' }),
        (error: Error) => conversation.end(error.message),
      );
      // A whole window of chunks, taken in one turn, would hold up clients and heartbeats.
      await this.term.breathe();
    }
  }

  /** The range may hold what an earlier attempt left, or what this shard once gave away. */
  private async begin(conversation: Conversation, move: Move): Promise<void> {
    const { holdings, ledger } = this.parts;
    const { start, end, from, id } = move;
    await this.term.write((system) => {
      conversation.check();
      this.copy = undefined;
      if (holdings.current.adopting.length === 0) {
        writeOwnership(system, { ...holdings.current, adopting: [{ start, end, from }] });
      } else {
        changeHistory(system, ({ leftovers }) => ({ leftovers: addSlots(leftovers, move) }));
      }
    });
    await this.term.write(
      () => {
        conversation.check();
        this.copy = { id, upheavals: this.term.upheavals };
      },
      () => !overlaps(readHistory(ledger.system).leftovers, move),
    );
  }

  private take(conversation: Conversation, move: Move, message: Received & { type: 'load' | 'mirror' }): Promise<void> {
    const { ledger, store } = this.parts;
    if (message.type === 'load') this.checkRoom();
    return this.writeToCopy(
      conversation,
      move,
      (copy) => {
        ledger.keyspace.receive({ type: message.type, data: message.data });
        copy.progress = message.progress;
      },
      () => message.type === 'mirror' || !store.strained,
    );
  }

  /** A flush of all shards that the source has applied and this one has not holds a lock, and so is waited for. */
  private async adopt(conversation: Conversation, move: Move, sealSeq: number): Promise<void> {
    const { holdings, locks } = this.parts;
    const adopt = (_copy: Copy, system: Database): void => {
      const owned = addSlots(holdings.current.owned, move);
      noteCauses(system, [{ shard: move.from, seq: sealSeq }]);
      changeHistory(system, ({ lastAdoptedIds }) => ({ lastAdoptedIds: { ...lastAdoptedIds, [move.from]: move.id } }));
      writeOwnership(system, { ...holdings.current, owned, adopting: [] });
      this.copy = undefined;
    };
    const lift = locks.bar(move);
    await this.writeToCopy(conversation, move, adopt, () => locks.isFree(move)).finally(lift);
  }

  private writeToCopy(
    conversation: Conversation,
    move: Move,
    change: (copy: Copy, system: Database) => void,
    isDue?: () => boolean,
  ): Promise<void> {
    return this.term.write((system) => {
      conversation.check();
      if (!this.isIntact(move)) throw new Interrupted('a database was flushed or swapped');
      change(this.copy as Copy, system);
    }, isDue);
  }
}
