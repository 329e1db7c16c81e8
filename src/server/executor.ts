import { Blocked, Unfinished, type Outcome } from '../commands/command.ts';
import type { Bytes } from '../io/bytes.ts';
import { Kind } from '../keyspace/database.ts';
import type { Keyspace } from '../keyspace/keyspace.ts';
import type { Role, Serving } from '../replication/serving.ts';
import { ReplyError, type Reply } from '../resp/reply.ts';
import { REPLICATION, type Blocking, type Waiter } from './blocking.ts';
import { ANSWERED, type Row } from './catalog.ts';
import type { ImportHold } from './import-hold.ts';
import { databaseOf, keyOf } from './interests.ts';
import { Invocation } from './invocation.ts';
import type { Runner } from './runner.ts';
import type { Session } from './session.ts';
import type { Tracking } from './tracking.ts';
import type { WaitingRoom } from './waiting-room.ts';

const EXPIRIES_PER_ENTRY = 128;
/** How soon a paused command looks again whether writes are still held. */
const HELD_RETRY_MS = 5;

const CATEGORY_OF_KIND: Readonly<Record<number, string>> = {
  [Kind.list]: 'list',
  [Kind.zset]: 'sortedset',
  [Kind.stream]: 'stream',
};

/** A command that has paused, so that the member can attend to its peers. */
export interface LongCommand {
  readonly call: Invocation;
  readonly row: Row;
  readonly startMs: number;
  readonly unfinished: Unfinished;
  /** It can go on only while these two stay as they were. */
  readonly role: Role;
  readonly appliedSeq: number;
}

/** CLIENT PAUSE. */
export interface Pause {
  readonly untilMs: number;
  readonly scope: 'write' | 'all';
}

export interface ExecutorParts {
  readonly keyspace: Keyspace;
  readonly member: Serving;
  readonly runner: Runner;
  readonly blocking: Blocking;
  readonly tracking: Tracking;
  readonly importHold: ImportHold;
  readonly room: WaitingRoom;
}

/** Makes one log entry of each request that has been admitted, and then serves the clients that it unblocked. */
export class Executor {
  long: LongCommand | undefined;
  pause: Pause | undefined;

  constructor(private readonly parts: ExecutorParts) {}

  /** Whether keys may change now, if only by expiring. */
  get mayWrite(): boolean {
    const { member } = this.parts;
    return member.role === 'primary' && member.writeGate !== 'held' && this.pause === undefined;
  }

  execute(session: Session, row: Row, args: Bytes[]): void {
    const { keyspace, runner, tracking } = this.parts;
    const { wallMs, nowMs: startMs } = runner.clock;
    const now = this.parts.importHold.dataTime(wallMs);
    const call = new Invocation(runner, session, args, now, session.profile.protocol);
    if (this.long === undefined) keyspace.begin(now, this.mayWrite);
    session.lastActiveMs = wallMs;
    session.isRunning = true;
    tracking.writer = session;
    this.conclude(call, row, startMs, runner.start(call, row, session.profile.address));
  }

  /** Runs one of a transaction's commands, as part of the entry of its EXEC. Only on a replica can it pause. */
  executeQueued(exec: { session: Session; now: number }, row: Row, args: readonly Bytes[]): Unfinished | undefined {
    const { runner } = this.parts;
    const { session, now } = exec;
    const startMs = runner.clock.nowMs;
    const call = new Invocation(runner, session, args, now, session.profile.protocol);
    return this.concludeQueued(call, row, startMs, runner.start(call, row, session.profile.address));
  }

  /** Runs a request on a draft of its keys, and returns the reply instead of giving it. */
  rehearse(session: Session, row: Row, args: readonly Bytes[], draft: Keyspace): Bytes | Blocked {
    const { keyspace, runner } = this.parts;
    let blocked: Blocked | undefined;
    // The system space is the real one, where EVAL may store its script.
    keyspace.begin(draft.now, this.parts.member.role === 'primary');
    runner.clock.restart();
    runner.draft = draft;
    try {
      const text = session.connection.output.capture(() => {
        const call = new Invocation(runner, session, args, draft.now, session.profile.protocol);
        const outcome = runner.start(call, row, session.profile.address);
        if (outcome instanceof Blocked) blocked = outcome;
        else runner.answer(session, row, runner.complete(outcome, row));
      });
      return blocked ?? text;
    } finally {
      runner.draft = undefined;
      this.logEffects(undefined);
    }
  }

  /** Reclaims some of the keys that have expired unread. Returns whether there may be more. */
  expire(): boolean {
    if (this.long || !this.mayWrite) return false;
    const { keyspace } = this.parts;
    keyspace.begin(this.parts.importHold.dataTime(Date.now()), true);
    try {
      return keyspace.expireDue(EXPIRIES_PER_ENTRY) > 0;
    } finally {
      this.logEffects(undefined);
      this.settle();
    }
  }

  /** Follows up on the changes so far. Blocked clients are served before any other request can take what they wait for. */
  settle(): void {
    if (this.parts.blocking.ready.size > 0) this.serveReady();
    this.parts.tracking.flushBroadcasts();
  }

  /** Gives up the paused command, which has written nothing, and has it dispatched afresh. */
  abandonLong(): void {
    if (!this.long) return;
    const { call, unfinished } = this.long;
    this.setLong(undefined);
    unfinished.abandon();
    call.session.isRunning = false;
    this.parts.room.add(call.session, [...call.args]);
  }

  private conclude(call: Invocation, row: Row, startMs: number, first: Outcome): void {
    const { runner, blocking, tracking } = this.parts;
    const { session } = call;
    let outcome = first;
    if (outcome instanceof Unfinished) {
      // Half of a write must never be logged, checkpointed or left behind by a change of role.
      if (!row.writes || this.parts.keyspace.effectBytes === 0) return this.suspend(call, row, startMs, outcome);
      outcome = runner.complete(outcome, row);
    }

    if (outcome instanceof Blocked) blocking.block(session, row, call.args as Bytes[], outcome);
    else runner.answer(session, row, outcome);
    this.logEffects(session);
    if (row.awaitsCommit) session.connection.output.revealsStore = true;
    if (row.changesSession) session.hasChanged = true;
    session.isRunning = false;
    if (outcome instanceof Blocked) session.sendDeferredPushes();
    else session.finish();
    runner.account(call, row, startMs);
    tracking.afterCommand(session, row);
    this.settle();
  }

  private concludeQueued(call: Invocation, row: Row, startMs: number, outcome: Outcome): Unfinished | undefined {
    const { runner, member } = this.parts;
    if (outcome instanceof Unfinished && member.role !== 'primary') {
      const resume = (): Reply | Unfinished =>
        this.concludeQueued(call, row, startMs, runner.resume(outcome, row)) ?? ANSWERED;
      return new Unfinished(resume, outcome.abandon, outcome.busyError);
    }
    runner.answer(call.session, row, runner.complete(outcome, row));
    runner.account(call, row, startMs);
    return undefined;
  }

  private logEffects(session: Session | undefined): void {
    const effects = this.parts.keyspace.takeEffects();
    if (effects === undefined) return;
    const seq = this.parts.member.append(effects);
    if (session) session.lastWriteSeq = seq;
  }

  /** A replica logs and acknowledges entries during a pause. If it applied them, the command would see two states. */
  private setLong(long: LongCommand | undefined): void {
    this.long = long;
    this.parts.member.holdEntries(long !== undefined);
  }

  private suspend(call: Invocation, row: Row, startMs: number, unfinished: Unfinished): void {
    // It has written nothing itself, but keys that it met may have expired.
    this.logEffects(undefined);
    const { role, appliedSeq } = this.parts.member;
    const long = { call, row, startMs, unfinished, role, appliedSeq };
    this.setLong(long);
    call.session.connection.hold();
    setImmediate(() => this.resume(long));
  }

  private resume(long: LongCommand): void {
    if (this.long !== long) return;
    const { member, runner, tracking, room } = this.parts;
    const { call, row, startMs, unfinished } = long;
    if (member.role !== long.role || member.appliedSeq !== long.appliedSeq || !member.readable)
      return this.abandonLong();
    if (member.writeGate === 'held') {
      setTimeout(() => this.resume(long), HELD_RETRY_MS);
      return;
    }

    this.setLong(undefined);
    tracking.writer = call.session;
    this.conclude(call, row, startMs, runner.resume(unfinished, row));
    if (this.long) return;
    call.session.connection.resume();
    room.wakeAll();
  }

  private serveReady(): void {
    const { blocking, member } = this.parts;
    if (this.long || !member.readable) return;
    for (const key of blocking.ready) {
      blocking.ready.delete(key);
      for (const waiter of blocking.waitersFor(key)) {
        // Serving one client can be what makes the member hold its writes.
        if (member.role === 'primary' && !this.mayWrite) return blocking.markReady(key);
        if (!this.serve(waiter, key)) break;
      }
    }
  }

  /** Tries a blocked request again. Returns false if the key has run out, so that those behind it need not be tried. */
  private serve(waiter: Waiter, key: Bytes): boolean {
    const { keyspace, runner, blocking, member } = this.parts;
    const { session, row, args } = waiter;
    if (runner.router?.mayServeBlocked(session, row, args) === false || (row.writes && member.role !== 'primary')) {
      blocking.retry(waiter);
      return true;
    }

    const now = this.parts.importHold.dataTime(Date.now());
    keyspace.begin(now, this.mayWrite);
    const isWorthTrying = key === REPLICATION || this.holdsWhatIsAwaited(row, key);
    const hasRunOut = !isWorthTrying && !row.categories.has('stream') && this.kindOf(key) === undefined;
    if (isWorthTrying) {
      const outcome = runner.attempt(new Invocation(runner, session, args, now, session.profile.protocol), row);
      if (outcome instanceof Blocked) waiter.timedOut = outcome.timedOut;
      else this.answerWaiter(waiter, key, outcome);
    }
    this.logEffects(session);
    return !hasRunOut;
  }

  private answerWaiter({ session, row }: Waiter, key: Bytes, outcome: Outcome): void {
    const { runner, blocking } = this.parts;
    const reply = runner.complete(outcome, row);
    const isStreamGone = row.name === 'xreadgroup' && reply instanceof ReplyError;
    blocking.remove(session);
    runner.answer(session, row, isStreamGone ? this.whyGroupIsGone(key) : reply);
    session.connection.output.revealsStore ||= row.awaitsCommit;
    session.finish();
  }

  /** A client stays blocked while its key is absent or of another type. Only a group's reader must hear of that. */
  private holdsWhatIsAwaited(row: Row, key: Bytes): boolean {
    return row.name === 'xreadgroup' || row.categories.has(CATEGORY_OF_KIND[this.kindOf(key) ?? -1]);
  }

  private whyGroupIsGone(key: Bytes): ReplyError {
    return new ReplyError(
      this.kindOf(key) === Kind.stream
        ? 'NOGROUP the consumer group this client was blocked on no longer exists'
        : 'UNBLOCKED the stream key no longer exists',
    );
  }

  private kindOf(key: Bytes): number | undefined {
    return this.parts.keyspace.database(databaseOf(key)).lookup(keyOf(key))?.kind;
  }
}
