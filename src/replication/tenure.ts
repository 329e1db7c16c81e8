import { isDiskFull } from '../io/disk.ts';
import { compareLogPositions, type LogPosition } from '../io/log-position.ts';
import { compareLeaderships, type Assignment } from './assignment.ts';
import type { Duty, Surroundings } from './duty.ts';
import { Primary } from './primary.ts';
import type { Freshness } from './read-questions.ts';
import { Replica, type ReplicaParts } from './replica.ts';
import type { MemberStatus } from './status.ts';
import { LEASE_PROMISE_MS, TICK_MS } from './timing.ts';

export interface TenureParts extends Omit<ReplicaParts, 'freshness' | 'promise' | 'onAssignment'> {
  onCopies(): void;
}

/** Takes a member from one assignment to the next: ends the old duty at once, and starts the new one once that is durable. */
export class Tenure {
  /** Undefined between duties. */
  duty: Duty | undefined;
  /** The same object, by its role. */
  primary: Primary | undefined;
  replica: Replica | undefined;
  resigned: MemberStatus['resigned'];
  /** Why the last assignment was not accepted. */
  problem: string | undefined;
  /** The last process may have led this epoch, and sent entries that it never synced. Leading it again would reuse their seqs. */
  private readonly bootEpoch: number;
  private promisedUntilMs: number;
  private readonly freshness: Freshness = { seq: 0, asOfMs: -Infinity };
  private turn: number = 0;
  private quiet: Promise<void> = Promise.resolve();

  constructor(
    private readonly around: Surroundings,
    private readonly parts: TenureParts,
  ) {
    this.bootEpoch = this.assignment?.epoch ?? 0;
    // The last process may have promised the lease just before it died.
    this.promisedUntilMs = this.assignment ? around.clock.monotonicMs() + LEASE_PROMISE_MS : -Infinity;
  }

  get assignment(): Assignment | undefined {
    return this.around.state.current.assignment;
  }

  get promotable(): boolean {
    const { copy, state } = this.around;
    const { vouchedFor, differs } = state.current;
    return !copy.halfSynced && !copy.damage && !differs && compareLogPositions(copy.log.last, vouchedFor) >= 0;
  }

  /** The answer to a fence, once the epoch and the log are durable. */
  get fence(): MemberStatus['fence'] {
    if (!this.duty || this.duty.assignment.primary) return undefined;
    return { last: this.mayHaveAcknowledged(), leaseExpired: this.around.clock.monotonicMs() >= this.promisedUntilMs };
  }

  start(): void {
    if (this.assignment) this.begin(this.assignment);
  }

  assign(next: Assignment): void {
    const current = this.assignment;
    if (this.turn === Infinity || (current && !this.supersedes(next, current))) return;
    const led = next.primary?.id === this.around.self.id;
    const change = led ? { assignment: next, ledEpoch: next.epoch } : { assignment: next };

    if (next.epoch === current?.epoch && next.primary?.id === current.primary?.id) {
      void this.retryWhileFull(this.turn, () => this.around.state.save(change));
    } else {
      const saved = this.around.state.save(change);
      this.resigned = undefined;
      this.changeDuty(next, saved);
    }
    this.around.changed();
  }

  /** Stops leading, so that the replicas ask for another primary. */
  resign(reason: NonNullable<MemberStatus['resigned']>, why: string): void {
    const { assignment } = this;
    if (!this.primary || !assignment) return;
    this.around.hooks.note('warn', `Giving up the role of primary: ${why}.`);
    this.resigned = reason;
    this.endDuty();
    this.begin(assignment);
  }

  stop(): Promise<void> {
    this.turn = Infinity;
    this.endDuty();
    return this.quiet;
  }

  private supersedes(next: Assignment, current: Assignment): boolean {
    if (next.lineage !== current.lineage) {
      this.problem = "its volume holds another cluster's data, and must be replaced";
      return false;
    }
    const order = compareLeaderships(next, current);
    const isRival = next.epoch === current.epoch && current.primary && next.primary?.id !== current.primary.id;
    if (order < 0 || isRival) return false;
    return order > 0 || JSON.stringify(next.peers) !== JSON.stringify(current.peers);
  }

  private changeDuty(assignment: Assignment, saved: Promise<void>): void {
    const { copy, state } = this.around;
    const turn = ++this.turn;
    this.endDuty();
    let firstTry: Promise<void> | undefined = saved;
    void this.retryWhileFull(turn, async () => {
      const saving = firstTry ?? state.save({});
      firstTry = undefined;
      await Promise.all([saving, this.quiet]);
      if (copy.log.syncedSeq < copy.log.lastSeq) await copy.log.sync();
      if (turn === this.turn) this.begin(assignment);
    });
  }

  private async retryWhileFull(turn: number, action: () => Promise<void>): Promise<void> {
    try {
      await action();
    } catch (error) {
      if (!isDiskFull(error)) return this.around.hooks.fail(error as Error);
      this.parts.onDiskFull();
      this.around.clock.after(TICK_MS, () => turn === this.turn && void this.retryWhileFull(turn, action));
    }
  }

  private endDuty(): void {
    const { duty } = this;
    this.duty = this.primary = this.replica = undefined;
    this.parts.feeds.serve(undefined);
    if (duty) this.quiet = duty.stop();
  }

  private begin(assignment: Assignment): void {
    const { around, parts } = this;
    if (assignment.primary?.id === around.self.id && this.prepareToLead(assignment)) {
      this.duty = this.primary = new Primary(assignment, around, parts.feeds, parts.onCopies);
      around.hooks.note('info', `Leading epoch ${assignment.epoch}.`);
    } else {
      const promise = (): void => void (this.promisedUntilMs = around.clock.monotonicMs() + LEASE_PROMISE_MS);
      const onAssignment = (next: Assignment): void => this.assign(next);
      this.duty = this.replica = new Replica(assignment, around, {
        ...parts,
        freshness: this.freshness,
        promise,
        onAssignment,
      });
    }
    const promisedMs = this.promisedUntilMs - around.clock.monotonicMs();
    if (!assignment.primary && promisedMs > 0) around.clock.after(Math.ceil(promisedMs) + 1, around.changed);
    parts.feeds.serve(this.duty);
    around.changed();
  }

  private prepareToLead({ epoch }: Assignment): boolean {
    const { copy, state } = this.around;
    if (epoch <= this.bootEpoch) this.resigned ??= 'restarted';
    if (this.resigned) return false;
    copy.applyAll();
    if (!copy.readable) this.resigned = 'disk';
    // Only force promotes a member that differs, and then its copy is the one that counts.
    else if (state.current.differs) void this.retryWhileFull(this.turn, () => state.save({ differs: false }));
    return !this.resigned;
  }

  /** Entries that arrive beside a snapshot are not acknowledged, so they must not hold a promotion back. */
  private mayHaveAcknowledged(): LogPosition {
    const { copy, state } = this.around;
    const { vouchedFor } = state.current;
    return copy.halfSynced || compareLogPositions(vouchedFor, copy.log.last) > 0 ? vouchedFor : copy.log.last;
  }
}
