import type { Link, LinkListener } from '../../replication/link.ts';
import type { Move, MoveReport } from '../../replication/move.ts';
import { SYSTEM_SPACE } from '../../storage/store.ts';
import { OWNERSHIP_KEY, writeOwnership } from '../ownership.ts';
import { Conversation, Interrupted } from './conversation.ts';
import { withdraw } from './calling-off.ts';
import { changeHistory, HISTORY_KEY, readHistory } from './history.ts';
import { Intake } from './intake.ts';
import { covers, describeMove } from './ranges.ts';
import { Sender } from './sender.ts';
import { sweep } from './sweep.ts';
import { type MoveParts, Term } from './term.ts';

const RETRY_MS = 25;
const MAX_RETRY_MS = 250;

type Standing = Pick<MoveReport, 'owned' | 'outgoing' | 'lastSentId' | 'lastId' | 'empty'>;

/** What a primary has going. */
interface Work {
  readonly term: Term;
  readonly intake: Intake;
  sender?: Sender;
  conversation?: Conversation;
  isSweeping?: boolean;
  standing?: Standing;
  problem?: string;
}

/**
 * Moves slots to and from this member's shard. A controller only orders a move: from the moment that the source has
 * logged the order, whichever members lead the two shards finish it by themselves.
 */
export class Mover {
  readonly totals: { sentBytes: number; sent: number; retries: number } = { sentBytes: 0, sent: 0, retries: 0 };
  private work: Work | undefined;
  private isReviewDue: boolean = false;
  private isStopped: boolean = false;

  constructor(private readonly parts: MoveParts) {
    const { member, keyspace } = parts.ledger;
    member.listen({ onChange: () => this.work?.term.isOver === false || this.reviewSoon() });
    parts.holdings.listen(() => this.reviewSoon());
    keyspace.listen({
      changed: (space, key) =>
        space === SYSTEM_SPACE && (key === HISTORY_KEY || key === OWNERSHIP_KEY) && this.reviewSoon(),
      cleared: () => this.work && this.work.term.upheavals++,
    });
    this.reviewSoon();
  }

  /** Undefined on a member that does not lead. */
  report(): MoveReport | undefined {
    const { work, parts } = this;
    if (!work?.standing || work.term.isOver) return undefined;
    let keys = 0;
    for (let space = 0; space < SYSTEM_SPACE; space++) keys += parts.store.count(space);
    const { usedBytes, unflushedBytes } = parts.store.stats();
    return {
      ...work.standing,
      idle: !parts.hasTransactions(),
      mapVersion: parts.directory.map.version,
      keys,
      bytes: usedBytes + unflushedBytes,
      sentBytes: work.sender?.sentBytes ?? 0,
      copies: work.sender?.copies ?? 0,
      problem: work.problem,
    };
  }

  /** An order that cannot be taken now is dropped: controllers repeat theirs. */
  order(move: Move): void {
    const { ledger, holdings, directory } = this.parts;
    if (!ledger.isWritable || move.from !== directory.self || move.to === move.from || move.start >= move.end) return;
    const { outgoing, lastSentId } = readHistory(ledger.system);
    if (outgoing?.id === move.id && move.isCalledOff && !outgoing.isCalledOff) return this.callOff(move);
    if (outgoing || move.id <= lastSentId || !covers(holdings.current.owned, move)) return;
    ledger.write((system) => {
      writeOwnership(system, holdings.current);
      changeHistory(system, () => ({ outgoing: move }));
    });
  }

  accept(link: Link): LinkListener {
    const conversation = new Conversation(() => link, this.parts.clock);
    const serving = this.work?.intake.serve(conversation) ?? Promise.reject(new Interrupted('it is not the primary'));
    serving.then(
      () => conversation.onClose('the move is done'),
      (error: Error) => {
        conversation.end(error.message);
        this.noteFault(error);
      },
    );
    return conversation;
  }

  stop(): void {
    this.isStopped = true;
    this.work?.term.stop();
  }

  private callOff(move: Move): void {
    const { ledger, holdings } = this.parts;
    if (holdings.current.sealed.length > 0) return;
    ledger.write((system) => changeHistory(system, () => ({ outgoing: move })));
    // An attempt seals only while its conversation lasts, and the next one reads the history first.
    this.work?.conversation?.end('the move has been called off');
  }

  private reviewSoon(): void {
    if (this.isReviewDue) return;
    this.isReviewDue = true;
    this.parts.clock.soon(() => {
      this.isReviewDue = false;
      if (!this.isStopped) this.review();
    });
  }

  /** Starts whatever the log says is to be done. */
  private review(): void {
    const { parts } = this;
    const { member } = parts.ledger;
    if (this.work?.term.isOver) {
      this.work.sender?.close();
      this.work = undefined;
    }
    if (member.role !== 'primary' || !member.readable) return;
    const term = this.work?.term ?? new Term(parts);
    const work = (this.work ??= { term, intake: new Intake(parts, term) });

    const { outgoing, leftovers } = readHistory(parts.ledger.system);
    if (outgoing && !work.sender) this.run(work, this.send(work, outgoing), () => (work.sender = undefined));
    if (leftovers.length > 0 && !work.isSweeping) {
      work.isSweeping = true;
      this.run(work, sweep(parts, term, leftovers[0]), () => (work.isSweeping = false));
    }
    this.publish(work).catch((error: Error) => this.noteFault(error));
  }

  private run(work: Work, task: Promise<void>, onEnd: () => void): void {
    const end = (): void => {
      onEnd();
      this.reviewSoon();
    };
    task.then(end, (error: Error) => {
      this.noteFault(error);
      if (!work.term.isOver) this.parts.clock.after(MAX_RETRY_MS, end);
    });
  }

  private async publish(work: Work): Promise<void> {
    const { ledger, holdings } = this.parts;
    const { owned, sealed, adopting } = holdings.current;
    const { outgoing, lastSentId, lastAdoptedIds } = readHistory(ledger.system);
    const lastId = Math.max(lastSentId, outgoing?.id ?? 0, ...Object.values(lastAdoptedIds));
    const empty = owned.length + sealed.length + adopting.length === 0;
    await work.term.commit();
    work.standing = { owned, outgoing, lastSentId, lastId, empty };
    this.parts.onProgress();
  }

  private async send(work: Work, move: Move): Promise<void> {
    const { parts, totals } = this;
    const sender = (work.sender = new Sender(parts, work.term, move));
    for (let failures = 0; !(await this.attempt(work, sender, failures)); failures++) {
      totals.retries++;
      await work.term.sleep(Math.min(RETRY_MS * failures, MAX_RETRY_MS));
    }
    sender.close();
    const hasMoved = !covers(parts.holdings.current.owned, move);
    if (hasMoved) totals.sent++;
    totals.sentBytes += sender.sentBytes;
    work.problem = undefined;
    parts.note('info', `${hasMoved ? 'Moved' : 'Called off the move of'} ${describeMove(move)}.`);
  }

  private outgoing(): Move | undefined {
    return readHistory(this.parts.ledger.system).outgoing;
  }

  private async attempt(work: Work, sender: Sender, failures: number): Promise<boolean> {
    const { network, clock } = this.parts;
    const move = this.outgoing();
    // The destination must not hear of an order that a failover could still undo.
    await work.term.commit();
    if (!move) return true;
    if (this.outgoing()?.isCalledOff !== move.isCalledOff) return false;

    let conversation: Conversation | undefined;
    try {
      const address = this.findDestination(move.to, failures);
      conversation = work.conversation = new Conversation((listener) => network.dial(address, listener), clock);
      await (move.isCalledOff ? withdraw(work.term, move, conversation) : sender.attempt(conversation));
      return true;
    } catch (error) {
      const { message } = error as Error;
      if (message !== work.problem) this.parts.note('warn', `Moving ${describeMove(move)} was held up: ${message}.`);
      work.problem = message;
      return false;
    } finally {
      conversation?.end('the source has stopped');
    }
  }

  /** Every other try goes to each member in turn, in case the map is out of date. */
  private findDestination(shard: number, failures: number): string {
    const { directory } = this.parts;
    const members = directory.find(shard)?.members ?? [];
    const other = members[Math.floor(failures / 2) % members.length];
    const member = failures % 2 === 0 ? (directory.primaryOf(shard) ?? other) : other;
    if (!member) throw new Interrupted(`no member of shard ${shard} has an address`);
    return member.address;
  }

  private noteFault(error: Error): void {
    if (!(error instanceof Interrupted)) this.parts.note('warn', `Moving slots failed: ${error.message}.`);
  }
}
